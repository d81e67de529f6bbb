package millrace.scenarios;

import java.io.Serializable;
import java.util.List;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.functions.RuntimeContext;
import org.apache.flink.api.common.state.ListState;
import org.apache.flink.api.common.state.ListStateDescriptor;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.streaming.api.TimerService;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.functions.KeyedProcessFunction;
import org.apache.flink.streaming.api.functions.co.KeyedCoProcessFunction;
import org.apache.flink.util.Collector;

/**
 * A process function on one input or two. A key's nth call, for a record or a timer, carries out the nth
 * move of the script, and reports the records that the key has had since its last timer.
 */
record TimerStep(boolean connected, List<Move> script) implements Step {
  /** Timers to delete and then to register, as distances from the call's timestamp. */
  record Move(long[] delete, long[] register) implements Serializable {}

  @Override
  public DataStream<Item> apply(DataStream<Item> left, DataStream<Item> right) {
    Player player = new Player(script);
    return connected
        ? Step.byKey(left).connect(Step.byKey(right)).process(new TwoInputs(player))
        : Step.byKey(left).process(new OneInput(player));
  }

  private static final class Player implements Serializable {
    private final List<Move> script;
    private transient ValueState<Integer> calls;
    private transient ListState<Item> held;

    Player(List<Move> script) {
      this.script = script;
    }

    void open(RuntimeContext context) {
      calls = context.getState(new ValueStateDescriptor<>("calls", Types.INT));
      held = context.getListState(new ListStateDescriptor<>("held", Item.class));
    }

    Item onRecord(String input, Item item, long time, TimerService timers) throws Exception {
      held.add(item);
      return play(input, item.key, time, timers);
    }

    Item onTimer(String key, long time, TimerService timers) throws Exception {
      Item report = play("timer", key, time, timers);
      held.clear();
      return report;
    }

    private Item play(String cause, String key, long time, TimerService timers) throws Exception {
      int call = calls.value() == null ? 0 : calls.value();
      calls.update(call + 1);
      if (call < script.size()) {
        for (long distance : script.get(call).delete()) {
          timers.deleteEventTimeTimer(time + distance);
        }
        for (long distance : script.get(call).register()) {
          timers.registerEventTimeTimer(time + distance);
        }
      }
      return Item.total(held.get()).labelled(key, cause + " at " + Item.timeText(timers.currentWatermark()));
    }
  }

  private static final class OneInput extends KeyedProcessFunction<String, Item, Item> {
    private final Player player;

    OneInput(Player player) {
      this.player = player;
    }

    @Override
    public void open(OpenContext context) {
      player.open(getRuntimeContext());
    }

    @Override
    public void processElement(Item item, Context context, Collector<Item> out) throws Exception {
      out.collect(player.onRecord("left", item, context.timestamp(), context.timerService()));
    }

    @Override
    public void onTimer(long time, OnTimerContext context, Collector<Item> out) throws Exception {
      out.collect(player.onTimer(context.getCurrentKey(), time, context.timerService()));
    }
  }

  private static final class TwoInputs extends KeyedCoProcessFunction<String, Item, Item, Item> {
    private final Player player;

    TwoInputs(Player player) {
      this.player = player;
    }

    @Override
    public void open(OpenContext context) {
      player.open(getRuntimeContext());
    }

    @Override
    public void processElement1(Item item, Context context, Collector<Item> out) throws Exception {
      out.collect(player.onRecord("left", item, context.timestamp(), context.timerService()));
    }

    @Override
    public void processElement2(Item item, Context context, Collector<Item> out) throws Exception {
      out.collect(player.onRecord("right", item, context.timestamp(), context.timerService()));
    }

    @Override
    public void onTimer(long time, OnTimerContext context, Collector<Item> out) throws Exception {
      out.collect(player.onTimer(context.getCurrentKey(), time, context.timerService()));
    }
  }
}
