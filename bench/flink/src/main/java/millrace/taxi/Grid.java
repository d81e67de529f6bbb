package millrace.taxi;

/** New York as a grid. Coordinates are rounded to 32-bit floats first, as the Flink training holds them. */
final class Grid {
  private static final double WEST = -74.05;
  private static final double EAST = -73.7;
  private static final double SOUTH = 40.5;
  private static final double NORTH = 41.0;
  private static final double CELL_WIDTH = 0.0014;
  private static final double CELL_HEIGHT = 0.00125;
  private static final int CELLS_PER_ROW = 250;

  private Grid() {}

  static boolean isInNewYork(double lon, double lat) {
    float x = (float) lon;
    float y = (float) lat;
    return x >= WEST && x <= EAST && y >= SOUTH && y <= NORTH;
  }

  static int cell(double lon, double lat) {
    int column = (int) Math.floor((Math.abs(WEST) - Math.abs((float) lon)) / CELL_WIDTH);
    int row = (int) Math.floor((NORTH - (float) lat) / CELL_HEIGHT);
    return column + CELLS_PER_ROW * row;
  }
}
