//! The alternate functions of each pin that leaves the package.

use crate::host_ports::Pin;
use crate::pins::Function::{self, *};

/// A number that a pin has no function for leaves it with GPIO.
const PORT_A: [[Function; 3]; 7] = [
    [Gpio, I2cClock(1), Pwm(0, 0)],
    [Gpio, I2cData(1), Pwm(0, 1)],
    [Gpio, Gpio, Pwm(0, 2)],
    [UartIn(0), Gpio, Pwm(0, 3)],
    [UartOut(0), Gpio, Gpio],
    [Gpio, I2cClock(0), Gpio],
    [Gpio, I2cData(0), Gpio],
];

const PORT_B: [[Function; 3]; 16] = [
    [Camera, Gpio, Pwm(1, 0)],
    [Camera, Gpio, Pwm(1, 1)],
    [Camera, Gpio, Pwm(1, 2)],
    [Camera, Gpio, Pwm(1, 3)],
    [Camera, Gpio, Gpio],
    [Camera, Gpio, Gpio],
    [Camera, Gpio, Gpio],
    [Camera, Gpio, Gpio],
    [Camera, SpiClock(2), Gpio],
    [Camera, SpiData(2, 0), Gpio],
    [Camera, SpiData(2, 1), Gpio],
    [I2cClock(0), SpiSelect(2, 0), Gpio],
    [I2cData(0), SpiSelect(2, 1), Gpio],
    [UartIn(2), Absent, Gpio],
    [UartOut(2), Absent, Gpio],
    [Absent, Gpio, Gpio],
];

const PORT_C: [[Function; 3]; 16] = [
    [Absent, SpiClock(2), Pwm(2, 0)],
    [Absent, SpiData(2, 0), Pwm(2, 1)],
    [Absent, SpiData(2, 1), Pwm(2, 2)],
    [Absent, SpiSelect(2, 0), Pwm(2, 3)],
    [Absent, SpiSelect(2, 1), Gpio],
    [Absent, I2cClock(3), Gpio],
    [Absent, I2cData(3), Gpio],
    [SpiData(1, 0), Absent, Gpio],
    [SpiData(1, 1), Absent, Gpio],
    [SpiData(1, 2), Absent, Gpio],
    [SpiData(1, 3), Absent, Gpio],
    [SpiClock(1), Absent, Gpio],
    [SpiSelect(1, 0), Absent, Gpio],
    [SpiSelect(1, 1), Gpio, Gpio],
    [Absent, Gpio, Gpio],
    [Absent, Gpio, Gpio],
];

const PORT_F: [[Function; 3]; 4] = [
    [UartIn(3), Gpio, Gpio],
    [UartOut(3), Gpio, Gpio],
    [I2cClock(2), Gpio, Gpio],
    [I2cData(2), Gpio, Gpio],
];

/// `number` is from 0, which is always GPIO, to 3.
pub fn of(pin: Pin, number: u32) -> Function {
    let ports: [&[[Function; 3]]; 6] = [&PORT_A, &PORT_B, &PORT_C, &[], &[], &PORT_F];
    let functions = ports[pin.index() / 16].get(pin.index() % 16);
    functions.zip(number.checked_sub(1)).map_or(Gpio, |(all, index)| all[index as usize])
}
