//! A Baosec's noise source and camera, and the badge's accelerometer.

use std::collections::BTreeSet;

use xousimg_emulator::{
    AddressSpace, BOARD_TYPE, Cable, Colour, Level, Orientation, Physical, Picture,
};

use super::{pin, results_of, sleep_until, wired};
use crate::support::machine::run_until_blocked;

#[test]
fn the_noise_source_pulses_at_random_times_while_it_has_power() {
    let source = |power: u32| {
        format!(
            "set_bits PC_OUT, {power}; set_bits PC_IS_OUTPUT, 0x20; bio_pin 31
            bio_code 0; 1: mv x20, x0; mv x16, x31; j 1b; end_bio_code
            put BIO_BDMA.SFR_EXTCLOCK, 31<<4|1; bio_start 1; delay 100; get a0, BIO_BDMA.SFR_FLEVEL
            .irp to, a1, a2, a3, a4, a5, a6, a7; get \\to, BIO_BDMA.SFR_RXF0; .endr"
        )
    };
    let [level, times @ ..] = results_of::<8>(&mut wired("baosec", &[], &source(0x20)));
    let gaps = BTreeSet::from_iter(times.windows(2).map(|pair| pair[1] - pair[0]));
    assert_eq!((level, gaps.len()), (9, 6), "{times:?}");
    assert_eq!(results_of(&mut wired("baosec", &[], &source(0))), [0]);

    let mut badge = wired("baosec", &[], &source(0x20));
    badge.program(Physical(BOARD_TYPE), &[2]).unwrap();
    assert_eq!(results_of(&mut badge), [0]);
}

#[test]
fn the_accelerometer_measures_gravity_and_pulls_its_pin_as_the_board_turns() {
    let source = format!(
        "i2c_write 0x19, 0x20, 0x37; i2c_write 0x19, 0x22, 0x20; i2c_write 0x19, 0x34, 0x7f
        i2c_read a1, 0x19, 0xaa; put IOX.SFR_INTCR_CRINT0, 0x280|47; put IRQARRAY10.EV_ENABLE, 1; {}
        i2c_read a2, 0x19, 0xa8; i2c_read a3, 0x19, 0x35",
        sleep_until("IRQARRAY10_IRQ")
    );
    for (orientation, x_and_y, face) in [
        (Orientation::Upright, 16_000, 2),
        (Orientation::UpsideDown, 0xc180, 1),
        (Orientation::Left, 16_000 << 16, 8),
    ] {
        let mut machine = wired("baosec", &[], &source);
        assert_eq!(results_of::<3>(&mut machine)[1..], [16_000 << 16, 0]);
        machine.tilt(orientation);
        assert_eq!(machine.pin_level(pin("PC15")), Level::Low);
        assert_eq!(results_of::<4>(&mut machine)[2..], [x_and_y, 0x40 | face]);
        assert_eq!(machine.pin_level(pin("PC15")), Level::High);
    }
}

#[test]
fn the_cables_power_is_on_its_pin() {
    let mut machine = wired("baosec", &[], "");
    for (cable, level) in [(Cable::Plugged, Level::High), (Cable::Unplugged, Level::Low)] {
        machine.set_cable(cable);
        assert_eq!(machine.pin_level(pin("PA4")), level);
    }
}

#[test]
fn the_camera_sends_the_picture_in_the_size_and_format_that_are_set() {
    // Frames of 8 by 4, of which the slice is columns 2 to 5 of row 1.
    let capture = |format: u32, order: u32| {
        let source = format!(
            "put UDMA_CTRL.REG_CG, -1; function 1, 10, 1; i2c_write 0x3c, 0x84, {format}
            i2c_write 0x3c, 0x90, 1; i2c_write 0x3c, 0x95, 0, 4, 0, 8
            i2c_write 0x3c, 0xfe, 1; i2c_write 0x3c, 0x84, 0x1f
            put UDMA_CAMERA.REG_CAM_CFG_SIZE, 7<<16; put UDMA_CAMERA.REG_CAM_CFG_LL, 0x10002
            put UDMA_CAMERA.REG_CAM_CFG_UR, 0x10005
            put UDMA_CAMERA.REG_CAM_CFG_GLOB, 1<<31|{order}<<8|0x80
            start UDMA_CAMERA_BASE, RECEIVE_BUFFER, 8; put IRQARRAY8.EV_ENABLE, 1<<8; {}",
            sleep_until("IRQARRAY8_IRQ")
        );
        let mut machine = wired("baosec", &[], &source);
        let halves = |x, _| Colour(if x < 50 { [255, 0, 0] } else { [0, 0, 255] });
        machine.show_to_camera(Picture::from_fn(100, 100, halves));
        run_until_blocked(&mut machine);
        assert_eq!(machine.uptime().as_millis(), 133);
        let mut bytes = [0; 8];
        machine.read_memory(AddressSpace::default(), 0x5000_1000, &mut bytes);
        bytes
    };
    // By BT.601, red is Y 76, Cb 85 and Cr 255, and blue is 29, 255 and 107.
    assert_eq!(capture(2, 5), [77, 85, 77, 255, 29, 255, 29, 108]);
    assert_eq!(capture(2, 4), [85, 77, 255, 77, 255, 29, 108, 29]);
    assert_eq!(capture(6, 5), [0xf8, 0, 0xf8, 0, 0, 0x1f, 0, 0x1f]);
}
