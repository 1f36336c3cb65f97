//! The offsets and bits of the controller's registers, by the names in the chip's documentation.

pub const DEVCAP: u32 = 0x00;
pub const DEVCONFIG: u32 = 0x10;
pub const EVENTCONFIG: u32 = 0x14;
pub const USBCMD: u32 = 0x20;
pub const USBSTS: u32 = 0x24;
pub const DCBAP: u32 = 0x28;
pub const PORTSC: u32 = 0x30;
pub const DOORBELL: u32 = 0x40;
pub const EPENABLE: u32 = 0x60;
pub const EPRUNNING: u32 = 0x64;
pub const CMDPARA0: u32 = 0x70;
pub const CMDCTRL: u32 = 0x78;
pub const IMAN: u32 = 0x100;
pub const IMOD: u32 = 0x104;
pub const ERSTSZ: u32 = 0x108;
pub const ERSTBA: u32 = 0x110;
pub const ERDP: u32 = 0x118;

/// `DEVCAP` is as boards have printed it.
pub const AFTER_RESET: [(u32, u32); 4] =
    [(DEVCAP, 0x2001_4401), (DEVCONFIG, 0x85), (EVENTCONFIG, 0x10_507b), (IMOD, 4000)];

// In `EVENTCONFIG`.
pub const REPORTS_SETUP: u32 = 1 << 16;
pub const REPORTS_EMPTY_STOP: u32 = 1 << 17;
pub const REPORTS_EMPTY_HALT: u32 = 1 << 18;
pub const REPORTS_LINK_DOWN: u32 = 1 << 20;
// In `USBCMD`.
pub const RUN: u32 = 1;
pub const SOFT_RESET: u32 = 1 << 1;
pub const INTERRUPTS_ON: u32 = 1 << 2;
pub const KEEPS_CONNECTION: u32 = 1 << 11;
// In `USBSTS`.
pub const HALTED: u32 = 1;
pub const HAS_INTERRUPTED: u32 = 1 << 3;
pub const IDLE: u32 = 1 << 12;
// In `CMDCTRL`.
pub const ACTIVE: u32 = 1;
pub const REPORTS_COMMAND: u32 = 1 << 1;
// In `IMAN`.
pub const PENDING: u32 = 1;
pub const ENABLED: u32 = 1 << 1;
/// In `ERDP`.
pub const HANDLER_BUSY: u32 = 1 << 3;
