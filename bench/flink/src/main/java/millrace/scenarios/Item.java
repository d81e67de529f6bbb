package millrace.scenarios;

import java.util.Arrays;
import java.util.stream.IntStream;
import java.util.stream.StreamSupport;

/** What every step of a scenario takes and gives, so that steps can follow each other in any order. */
public class Item {
  public String key;
  public long value;
  /** The records that went into it, in the order in which the step saw them. */
  public int[] ids;
  /** What the step saw around it, such as its window and the watermark. */
  public String note;

  public Item() {}

  Item(String key, long value, int[] ids, String note) {
    this.key = key;
    this.value = value;
    this.ids = ids;
    this.note = note;
  }

  static Item empty() {
    return new Item("", 0, new int[0], "");
  }

  static Item total(Iterable<Item> items) {
    return StreamSupport.stream(items.spliterator(), false).reduce(empty(), Item::plus);
  }

  /** Long.MIN_VALUE and Long.MAX_VALUE do not survive JSON, so they go by name. */
  static String timeText(long time) {
    return time == Long.MIN_VALUE ? "start" : time == Long.MAX_VALUE ? "end" : Long.toString(time);
  }

  Item plus(Item other) {
    int[] both = IntStream.concat(Arrays.stream(ids), Arrays.stream(other.ids)).toArray();
    return new Item(other.key, value + other.value, both, "");
  }

  Item labelled(String newKey, String newNote) {
    return new Item(newKey, value, ids, newNote);
  }

  Item copy() {
    return labelled(key, note);
  }
}
