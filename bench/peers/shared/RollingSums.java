package shared;

/** Two sums over the last so many seconds, in a ring with one place for each second. */
public final class RollingSums {
  public double[] firsts;
  public double[] seconds;
  public boolean[] filled;
  public double first;
  public double second;
  public int count;
  public long newest;

  public RollingSums() {}

  public RollingSums(int length) {
    firsts = new double[length];
    seconds = new double[length];
    filled = new boolean[length];
  }

  public void add(long epochSecond, double toFirst, double toSecond) {
    int length = filled.length;
    for (long passed = Math.max(newest, epochSecond - length) + 1; passed <= epochSecond; passed++) {
      int place = (int) (passed % length);
      if (!filled[place]) continue;
      first -= firsts[place];
      second -= seconds[place];
      filled[place] = false;
      count--;
    }
    int place = (int) (epochSecond % length);
    first += firsts[place] = toFirst;
    second += seconds[place] = toSecond;
    filled[place] = true;
    count++;
    newest = epochSecond;
  }
}
