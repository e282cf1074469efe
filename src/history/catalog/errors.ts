/** The catalog's file is damaged. Nothing is lost, since it can be rebuilt from the bucket. */
export class CorruptCatalogError extends Error {}
