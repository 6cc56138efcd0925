/** Stops reading once it has more than `limit` bytes, which the caller sees by their length. */
export async function readUpTo(stream: AsyncIterable<Uint8Array> | Uint8Array[], limit: number): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of stream) {
    chunks.push(chunk);
    length += chunk.length;
    if (length > limit) break;
  }
  return Buffer.concat(chunks);
}
