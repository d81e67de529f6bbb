package millrace.taxi;

/** What was paid for a ride, in dollars. */
public class Fare {
  public long rideId;
  public long taxiId;
  public long driverId;
  public long startTime;
  public String paymentType;
  public double tip;
  public double tolls;
  public double totalFare;

  static Fare parse(Cells cells) {
    Fare fare = new Fare();
    fare.rideId = cells.integer();
    fare.taxiId = cells.integer();
    fare.driverId = cells.integer();
    fare.startTime = cells.time();
    fare.paymentType = cells.text();
    fare.tip = cells.decimal();
    fare.tolls = cells.decimal();
    fare.totalFare = cells.decimal();
    return fare;
  }
}
