/** How far each partition is known to reach by this client's own commits. It outlives the producers that made them. */
export class CommittedEnds {
  private readonly byTopicId = new Map<string, Map<number, number>>();

  /** By partition. */
  of(topicId: string): Map<number, number> {
    const ends = this.byTopicId.get(topicId) ?? new Map<number, number>();
    this.byTopicId.set(topicId, ends);
    return ends;
  }
}
