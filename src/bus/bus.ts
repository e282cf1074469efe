/** If it throws, the message comes again, on a bus that can do that. */
export type Receiver = (body: Uint8Array) => void;

/** Sends messages of UTF-8 to a topic. Delivery is best effort: a message may be lost, repeated or reordered. */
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
  listen(receive: Receiver): void;
  check(): Promise<void>;
  close(): Promise<void>;
}
