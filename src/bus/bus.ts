/** Sends messages to a topic. Delivery is best effort: a message may be lost, repeated or reordered. */
export interface Topic {
  publish(body: Uint8Array, orderingKey: string): Promise<void>;
  /** Throws if the bus cannot be used now. */
  check(): Promise<void>;
  close(): Promise<void>;
}

export interface Subscription {
  /** Whether messages from other processes arrive. */
  readonly isShared: boolean;
  /** Starts delivery. Each message goes to one of the subscriptions that were opened with the same URL. */
  listen(receive: (body: Uint8Array) => void): void;
  check(): Promise<void>;
  close(): Promise<void>;
}
