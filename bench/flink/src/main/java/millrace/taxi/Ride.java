package millrace.taxi;

/** The start or the end of a taxi ride. */
public class Ride {
  public long rideId;
  public boolean isStart;
  public long startTime;
  public long endTime;
  public double startLon;
  public double startLat;
  public double endLon;
  public double endLat;
  public int passengerCnt;
  public long taxiId;
  public long driverId;

  /** A row gives its own time first, so an END row has its end before its start. */
  static Ride parse(Cells cells) {
    Ride ride = new Ride();
    ride.rideId = cells.integer();
    ride.isStart = cells.text().equals("START");
    long own = cells.time();
    long other = cells.time();
    ride.startTime = ride.isStart ? own : other;
    ride.endTime = ride.isStart ? 0 : own;
    ride.startLon = cells.decimal();
    ride.startLat = cells.decimal();
    ride.endLon = cells.decimal();
    ride.endLat = cells.decimal();
    ride.passengerCnt = (int) cells.integer();
    ride.taxiId = cells.integer();
    ride.driverId = cells.integer();
    return ride;
  }

  long eventTime() {
    return isStart ? startTime : endTime;
  }

  boolean staysInNewYork() {
    return Grid.isInNewYork(startLon, startLat) && Grid.isInNewYork(endLon, endLat);
  }
}
