/** The service behind a lookup. */
export interface LookupService {
  /**
   * The body for each request, as `requestOf` writes it, or null for 404. It retries until it has them all, and rejects only once it is closed.
   * `check` throws for a body that is unusable, which counts as a failed request.
   */
  answers(requests: readonly string[], check: (body: string) => void): Promise<Map<string, string | null>>;
  /** Why requests fail at present, in plain words. */
  readonly problem: string | undefined;
  close(): void;
}
