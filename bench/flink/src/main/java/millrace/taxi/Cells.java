package millrace.taxi;

import com.fasterxml.jackson.core.io.NumberInput;
import java.time.LocalDate;

/** Reads the cells of one CSV row from left to right. The training's files have no quoting. */
final class Cells {
  private final String row;
  private int start;
  private int end = -1;

  Cells(String row) {
    this.row = row;
  }

  String text() {
    advance();
    return row.substring(start, end);
  }

  long integer() {
    advance();
    return Long.parseLong(row, start, end, 10);
  }

  /** An empty coordinate or amount is 0. */
  double decimal() {
    String text = text();
    return text.isEmpty() ? 0 : NumberInput.parseDouble(text, true);
  }

  /** Reads "2013-01-01 00:00:00" as UTC. Fixed positions keep DateTimeFormatter's cost out of the timings. */
  long time() {
    advance();
    long days = LocalDate.of(digits(0, 4), digits(5, 7), digits(8, 10)).toEpochDay();
    return (((days * 24 + digits(11, 13)) * 60 + digits(14, 16)) * 60 + digits(17, 19)) * 1000;
  }

  private int digits(int from, int to) {
    return Integer.parseInt(row, start + from, start + to, 10);
  }

  private void advance() {
    start = end + 1;
    int comma = row.indexOf(',', start);
    end = comma < 0 ? row.length() : comma;
  }
}
