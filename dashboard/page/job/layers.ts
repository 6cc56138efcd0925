/** Lays a directed graph out in columns, so that no edge runs behind a node and few cross. */

export interface Linked {
  readonly id: string;
  /** The ids of the nodes that send to it. */
  readonly from: readonly string[];
}

/** Without a node it is a lane, which carries edges past a column. `from` names only places of the column before. */
export interface Place<Node> extends Linked {
  readonly node?: Node;
}

/** Each node comes in the first column after all its senders. The `sinks` share the last one. */
export function layOut<Node extends Linked>(nodes: readonly Node[], sinks: readonly Node[]): Place<Node>[][] {
  const layers = [...inLayers(nodes), sinks].filter((layer) => layer.length > 0);
  const columns: Place<Node>[][] = [];
  for (const [index, layer] of layers.entries()) {
    const before = columns.at(-1) ?? [];
    const carrierOf = (sender: string): string[] =>
      before.filter(({ id }) => id === sender || id === laneId(sender, index - 1)).map(({ id }) => id);
    const passing = new Set(layers.slice(index + 1).flatMap((later) => later.flatMap(({ from }) => from)));
    const lanes = [...passing].map((sender) => ({ id: laneId(sender, index), from: carrierOf(sender) }));
    const places = [
      ...lanes.filter(({ from }) => from.length > 0),
      ...layer.map((node) => ({ id: node.id, from: node.from.flatMap(carrierOf), node })),
    ];
    const height = ({ from }: Linked): number =>
      from.reduce((sum, id) => sum + before.findIndex((place) => place.id === id) / from.length, 0);
    columns.push(places.sort((a, b) => height(a) - height(b)));
  }
  return columns;
}

function laneId(sender: string, column: number): string {
  return `${sender} past ${column}`;
}

function inLayers<Node extends Linked>(nodes: readonly Node[]): (readonly Node[])[] {
  const first = nodes.filter(({ from }) => !nodes.some(({ id }) => from.includes(id)));
  if (first.length === 0) return [nodes];
  return [first, ...inLayers(nodes.filter((node) => !first.includes(node)))];
}
