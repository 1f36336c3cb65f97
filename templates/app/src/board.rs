//! The Dabao's services, as this app uses them. A service is a process that takes messages.

use std::thread;
use std::time::{Duration, Instant};

use bao1x_api::{HalOpcode, IoSetup, IoxDir, IoxEnable, IoxFunction, IoxHal, IoxPort, IoxValue};
use xous::{CID, Message, SID};
use xous_api_names::XousNames;

const PORT: IoxPort = IoxPort::PB;
/// PB1, with an LED and a resistor to ground.
const LED: u8 = 1;
/// PB3, with a button to ground. Leave PROG alone: its pin also disconnects USB.
const BUTTON: u8 = 3;

const USB_SERVICE: &str = "_Xous USB device driver_";
/// `TryHookUsbMirror` in `xous-api-log`.
const COPY_LOG_TO_USB: usize = 4;

/// `println!` goes to the log server, which writes only to the UART until it is asked for more.
/// Returns whether it now writes to USB too.
pub fn copy_log_to_usb(deadline: Instant) -> bool {
    if wait_for(USB_SERVICE, deadline).is_none() {
        return false;
    }
    let log = xous::connect(SID::from_bytes(b"xous-log-server ").unwrap()).unwrap();
    let request = Message::new_blocking_scalar(COPY_LOG_TO_USB, 0, 0, 0, 0);
    xous::send_message(log, request) == Ok(xous::Result::Scalar1(1))
}

/// The LED and the button. The HAL service owns the pins, and sets them for us.
pub struct Pins(IoxHal);

impl Pins {
    pub fn connect(deadline: Instant) -> Option<Pins> {
        let hal = wait_for(bao1x_api::SERVER_NAME_BAO1X_HAL, deadline)?;
        // Until this is on, a thread that never waits stops every other, and so stops USB.
        let preemption = HalOpcode::SetPreemptionState as usize;
        xous::send_message(hal, Message::new_blocking_scalar(preemption, 1, 0, 0, 0)).unwrap();

        let pins = Pins(IoxHal::new());
        pins.set_up(LED, IoxDir::Output, IoxEnable::Disable);
        pins.set_up(BUTTON, IoxDir::Input, IoxEnable::Enable);
        Some(pins)
    }

    fn set_up(&self, pin: u8, direction: IoxDir, pull_up: IoxEnable) {
        let (dir, gpio, pull) = (Some(direction), Some(IoxFunction::Gpio), Some(pull_up));
        let Pins(iox) = self;
        iox.setup_pin(PORT, pin, dir, gpio, None, pull, None, None);
    }

    pub fn set_led(&self, is_on: bool) {
        let level = if is_on { IoxValue::High } else { IoxValue::Low };
        self.0.set_gpio_pin_value(PORT, LED, level);
    }

    pub fn is_button_pressed(&self) -> bool {
        self.0.get_gpio_pin_value(PORT, BUTTON) == IoxValue::Low
    }
}

/// Connects to the service called `name`, if that starts in time.
fn wait_for(name: &str, deadline: Instant) -> Option<CID> {
    let names = XousNames::new().ok()?;
    loop {
        let connection = names.request_connection(name).ok();
        if connection.is_some() || Instant::now() >= deadline {
            return connection;
        }
        thread::sleep(Duration::from_millis(50));
    }
}
