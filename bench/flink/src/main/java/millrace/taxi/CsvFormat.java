package millrace.taxi;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.Serializable;
import java.nio.charset.StandardCharsets;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.configuration.Configuration;
import org.apache.flink.connector.file.src.reader.SimpleStreamFormat;
import org.apache.flink.core.fs.FSDataInputStream;

/** Parses in the file source's own reader thread. Flink inflates a file whose name ends in ".gz". */
final class CsvFormat<T> extends SimpleStreamFormat<T> {
  private static final int BUFFER_CHARACTERS = 1 << 16;

  interface Parser<T> extends Serializable {
    T parse(Cells cells);
  }

  private final Class<T> type;
  private final Parser<T> parser;

  CsvFormat(Class<T> type, Parser<T> parser) {
    this.type = type;
    this.parser = parser;
  }

  @Override
  public TypeInformation<T> getProducedType() {
    return Types.POJO(type);
  }

  @Override
  public Reader<T> createReader(Configuration config, FSDataInputStream stream) {
    var rows = new BufferedReader(new InputStreamReader(stream, StandardCharsets.UTF_8), BUFFER_CHARACTERS);
    return new Reader<>() {
      @Override
      public T read() throws IOException {
        String row = rows.readLine();
        while (row != null && row.isEmpty()) {
          row = rows.readLine();
        }
        try {
          return row == null ? null : parser.parse(new Cells(row));
        } catch (RuntimeException cause) {
          throw new IOException("Not a " + type.getSimpleName() + " in the training's layout: " + row, cause);
        }
      }

      @Override
      public void close() throws IOException {
        rows.close();
      }
    };
  }
}
