package millrace.taxi;

/** A ride's START with its fare. */
public record Match(Ride ride, Fare fare) {}
