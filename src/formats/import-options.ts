export interface ImportOptions {
  /** Told of anything that was skipped or looks cut short. */
  readonly onWarning?: (message: string) => void;
  /**
   * Go's debug=1 text gives the runtime's frames at the top of a goroutine's stack as addresses with no
   * names. They are left out, unless this says that the caller is about to look their names up.
   */
  readonly willResolveAddresses?: boolean;
}
