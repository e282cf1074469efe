// Where an app's objects are in the bucket. The first two are autopgo's; docs/reference/storage.md describes them all.

export const publishedKey = (app: string): string => `${app}/default.pgo`;
export const stagingFolder = (app: string): string => `${app}/staging/`;
/** One folder for all apps, so that one request finds whatever waits. */
export const INBOX_FOLDER = '_pgo/inbox/';
export const inboxFolder = (app: string): string => `${INBOX_FOLDER}${app}/`;
export const WORKERS_FOLDER = '_pgo/workers/';
export const rejectedFolder = (app: string): string => `${app}/rejected/`;
export const ledgerKey = (app: string): string => `${app}/pgo/ledger.json`;
export const partsFolder = (app: string): string => `${app}/pgo/parts/`;
export const releasesFolder = (app: string): string => `${app}/releases/`;
export const releaseIndexKey = (app: string): string => `${releasesFolder(app)}index.json`;

export const releaseKey = (app: string, digest: string): string => `${releasesFolder(app)}${digest}.pgo`;
