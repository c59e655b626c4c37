export interface Share {
  readonly packets: number;
  /** An address counts once, even if packets both from it and to it were dropped. */
  readonly addresses: number;
}

/** The shares of numbered things, such as ports. */
export class Shares {
  private readonly packets: Float64Array;
  private readonly addresses: Uint32Array;
  private readonly lastAddress: Uint32Array;

  constructor(count: number) {
    this.packets = new Float64Array(count);
    this.addresses = new Uint32Array(count);
    this.lastAddress = new Uint32Array(count);
  }

  /** Addresses are numbered from 1 and must come in order, so that counting them needs no set. */
  add(index: number, packets: number, address: number): void {
    this.packets[index] += packets;
    if (this.lastAddress[index] !== address) this.addresses[index]++;
    this.lastAddress[index] = address;
  }

  at(index: number): Share {
    return { packets: this.packets[index], addresses: this.addresses[index] };
  }

  /** Passes over those that have no packets. */
  visit(visitor: (index: number, packets: number) => void): void {
    for (let index = 0; index < this.packets.length; index++)
      if (this.packets[index] > 0) visitor(index, this.packets[index]);
  }
}

/** The packets of one address by port or by source. It is reused, since a map for each is slow. */
export class Weights<Key> {
  private readonly packets = new Map<Key, number>();
  private keys: Key[] = [];

  add(key: Key, packets: number): void {
    const before = this.of(key);
    if (before === 0) this.keys.push(key);
    this.packets.set(key, before + packets);
  }

  /** It starts afresh afterwards. */
  takeHeaviestFirst(): Key[] {
    const keys = this.keys.sort(this.byWeight);
    for (const key of keys) this.packets.set(key, 0);
    this.keys = [];
    return keys;
  }

  private of(key: Key): number {
    return this.packets.get(key) ?? 0;
  }

  private readonly byWeight = (a: Key, b: Key): number =>
    this.of(b) - this.of(a) || (a < b ? -1 : 1);
}
