package millrace.scenarios;

import java.util.Collection;
import java.util.concurrent.atomic.AtomicBoolean;
import org.apache.flink.streaming.api.windowing.assigners.EventTimeSessionWindows;
import org.apache.flink.streaming.api.windowing.windows.TimeWindow;

/**
 * Flink's session windows, with a note of when a record bridges two sessions. Flink then merges their
 * contents in the order of a HashSet, so the comparison must stop relying on that order.
 */
final class WatchedSessions extends EventTimeSessionWindows {
  private static final AtomicBoolean BRIDGED = new AtomicBoolean();

  WatchedSessions(long gap) {
    super(gap);
  }

  static boolean bridgedSinceLastAsked() {
    return BRIDGED.getAndSet(false);
  }

  @Override
  public void mergeWindows(Collection<TimeWindow> windows, MergeCallback<TimeWindow> callback) {
    super.mergeWindows(
        windows,
        (parts, merged) -> {
          // One of the parts is the new record's own window.
          if (parts.size() > 2) {
            BRIDGED.set(true);
          }
          callback.merge(parts, merged);
        });
  }
}
