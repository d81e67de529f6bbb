const WEST = -74.05;
const EAST = -73.7;
const SOUTH = 40.5;
const NORTH = 41.0;
const CELL_WIDTH = 0.0014;
const CELL_HEIGHT = 0.00125;
const CELLS_PER_ROW = 250;

// The Flink training holds coordinates as 32-bit floats. Rounding as it does puts a point on an edge
// on the same side.

export function isInNewYork(lon: number, lat: number): boolean {
  const x = Math.fround(lon);
  const y = Math.fround(lat);
  return x >= WEST && x <= EAST && y >= SOUTH && y <= NORTH;
}

/** The number of the cell, about 130 m square, that holds a point in New York. Cell 0 is in the north-west. */
export function gridCell(lon: number, lat: number): number {
  const column = Math.floor((Math.abs(WEST) - Math.abs(Math.fround(lon))) / CELL_WIDTH);
  const row = Math.floor((NORTH - Math.fround(lat)) / CELL_HEIGHT);
  return column + CELLS_PER_ROW * row;
}
