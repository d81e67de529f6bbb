package millrace.taxi;

import java.io.File;
import java.util.Map;
import org.apache.flink.api.common.eventtime.SerializableTimestampAssigner;
import org.apache.flink.connector.file.src.FileSource;
import org.apache.flink.core.fs.Path;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/** The input files as streams. One subtask reads a whole file, so its order holds at any parallelism. */
record Sources(StreamExecutionEnvironment env, Map<String, File> files, Watermarks watermarks) {
  DataStream<Ride> rides() {
    return read("rides", new CsvFormat<>(Ride.class, Ride::parse), (ride, none) -> ride.eventTime());
  }

  DataStream<Fare> fares() {
    return read("fares", new CsvFormat<>(Fare.class, Fare::parse), (fare, none) -> fare.startTime);
  }

  private <T> DataStream<T> read(String name, CsvFormat<T> format, SerializableTimestampAssigner<T> time) {
    File file = files.get(name);
    if (file == null || !file.isFile()) {
      throw new IllegalArgumentException("This job needs --input " + name + "=FILE, and the file must exist");
    }
    return env.fromSource(
        FileSource.forRecordStreamFormat(format, Path.fromLocalFile(file)).build(),
        watermarks.<T>strategy().withTimestampAssigner(time),
        name);
  }
}
