import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { pipeline, Transform } from "node:stream";

/** The network between the workers and one server, which can be slowed or cut. */
export class Link {
  delayMs = 0;
  /** How often data was held up, or a connection refused. */
  hindered = 0;
  private isCut = false;
  private readonly sockets = new Set<Socket>();
  private readonly server = createServer({ noDelay: true }, (socket) => this.serve(socket));

  private constructor(private readonly target: URL) {}

  static async to(url: string): Promise<Link> {
    const link = new Link(new URL(url));
    await once(link.server.listen(0, "127.0.0.1"), "listening");
    return link;
  }

  get url(): string {
    return `${this.target.protocol}//127.0.0.1:${(this.server.address() as AddressInfo).port}`;
  }

  cut(): void {
    this.isCut = true;
    for (const socket of this.sockets) socket.destroy();
  }

  mend(): void {
    this.isCut = false;
  }

  close(): void {
    this.cut();
    this.server.close();
  }

  private serve(client: Socket): void {
    if (this.isCut) {
      this.hindered++;
      client.destroy();
      return;
    }
    const server = connect({ host: this.target.hostname, port: Number(this.target.port), noDelay: true });
    const delay = new Transform({
      transform: (chunk, _, pass) => {
        if (this.delayMs === 0) return pass(null, chunk);
        this.hindered++;
        setTimeout(pass, this.delayMs, null, chunk);
      },
    });
    this.sockets.add(client);
    pipeline(client, server, delay, client, () => this.sockets.delete(client));
  }
}
