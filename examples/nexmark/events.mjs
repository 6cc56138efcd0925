import { field, pipeline, record } from "streamjob";

const { integer, optional, text, time } = field;

const Person = record({ id: integer(), name: text(), city: text(), state: text(), dateTime: time() });
const Auction = record({ id: integer(), seller: integer(), category: integer(), expires: time(), dateTime: time() });
export const Bid = record({
  auction: integer(),
  bidder: integer(),
  price: integer(),
  channel: text(),
  dateTime: time(),
});
const Event = record({ person: optional(Person), auction: optional(Auction), bid: optional(Bid) });

/** The three kinds of event, which come in one topic. */
export class Events {
  /** @param {import("streamjob").Flow} flow */
  constructor(flow) {
    this.all = flow.stream("events", Event, {
      time: (event) => (event.bid ?? event.auction ?? event.person)?.dateTime,
    });
  }

  people() {
    return this.all.map((event) => event.person).filter((person) => person !== null);
  }

  auctions() {
    return this.all.map((event) => event.auction).filter((auction) => auction !== null);
  }

  bids() {
    return this.all.map((event) => event.bid).filter((bid) => bid !== null);
  }

  /** The bids that came while their auction was open. No auction is open for more than a day. */
  validBids() {
    return this.auctions()
      .keyBy("id")
      .join("validBids", this.bids().keyBy("auction"), {
        between: [0, "1d"],
        on: (auction, bid) => bid.dateTime <= auction.expires,
      })
      .map(({ left, right }) => ({ ...right, category: left.category }));
  }
}

/** @param {(events: Events) => void} describe */
export const query = (describe) => pipeline((flow) => describe(new Events(flow)));

/** @param {number} time */
export const dayOf = (time) => new Date(time).toISOString().slice(0, 10);
