package millrace.scenarios;

import java.io.IOException;
import org.apache.flink.api.common.functions.OpenContext;
import org.apache.flink.api.common.state.ValueState;
import org.apache.flink.api.common.state.ValueStateDescriptor;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.functions.co.RichCoFlatMapFunction;
import org.apache.flink.util.Collector;

/** Connect with flatMap: each record is added to the other input's latest record of its key. */
record PairStep() implements Step {
  @Override
  public DataStream<Item> apply(DataStream<Item> left, DataStream<Item> right) {
    return Step.byKey(left).connect(Step.byKey(right)).flatMap(new WithLatest());
  }

  private static final class WithLatest extends RichCoFlatMapFunction<Item, Item, Item> {
    private transient ValueState<Item> latestLeft;
    private transient ValueState<Item> latestRight;

    @Override
    public void open(OpenContext context) {
      latestLeft = getRuntimeContext().getState(new ValueStateDescriptor<>("left", Item.class));
      latestRight = getRuntimeContext().getState(new ValueStateDescriptor<>("right", Item.class));
    }

    @Override
    public void flatMap1(Item item, Collector<Item> out) throws IOException {
      latestLeft.update(item);
      emit(out);
    }

    @Override
    public void flatMap2(Item item, Collector<Item> out) throws IOException {
      latestRight.update(item);
      emit(out);
    }

    private void emit(Collector<Item> out) throws IOException {
      if (latestLeft.value() != null && latestRight.value() != null) {
        out.collect(latestLeft.value().plus(latestRight.value()));
      }
    }
  }
}
