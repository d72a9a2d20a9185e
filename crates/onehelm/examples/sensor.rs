//! An application of the slave `sensor` in `examples/bus.toml`. After an alarm it sends its level twice as often.

use onehelm::bus::{Error, Slave, Update};
use std::time::Duration;

fn main() -> Result<(), Error> {
    let file = std::env::args().nth(1).unwrap_or("bus.toml".into());
    let mut sensor = Slave::connect(file, "sensor")?;
    let mut alarms = sensor.subscribe(&["alarm"])?;
    for level in (0..100_u16).cycle() {
        sensor.publish("level", &level.to_be_bytes())?;
        if alarms.receive(Duration::from_millis(10))?.is_some() {
            let faster = Update::change("level").period(Duration::from_millis(10));
            match sensor.update(&faster, Duration::from_secs(1)) {
                Ok(schedule) => println!("schedule {schedule} is in force"),
                Err(Error::Refused(why)) => println!("refused: {why}"),
                Err(error) => return Err(error),
            }
        }
    }
    Ok(())
}
