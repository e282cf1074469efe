/** A cache that forgets the least recently used values once their sizes pass a budget. It always keeps the latest. */
export class RecentCache<Key, Value> {
  private readonly items = new Map<Key, { value: Value; size: number }>();
  private used = 0;

  constructor(private readonly budget: number) {}

  get(key: Key): Value | undefined {
    const item = this.items.get(key);
    if (item) this.set(key, item.value, item.size);
    return item?.value;
  }

  set(key: Key, value: Value, size: number): void {
    this.delete(key);
    for (const oldest of this.items.keys()) {
      if (this.used + size <= this.budget) break;
      this.delete(oldest);
    }
    this.items.set(key, { value, size });
    this.used += size;
  }

  delete(key: Key): void {
    this.used -= this.items.get(key)?.size ?? 0;
    this.items.delete(key);
  }
}
