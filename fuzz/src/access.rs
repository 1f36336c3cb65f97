//! One load or store of a Baochip's CPU, for the targets that play a driver.

use xousimg_emulator::{Board, Machine, Physical, Start};

const CODE: Physical = Physical(0x6100_0000);
/// `sw a1, 0(a0)`, and `lw a1, 0(a0)`.
const STORE_AND_LOAD: [u32; 2] = [0x00b5_2023, 0x0005_2583];
const A0: usize = 10;

/// A machine for [`store`] and [`load`].
pub fn machine_for(board: &str) -> Machine {
    let mut machine = Machine::new(&Board::named(board).unwrap(), Start::at(CODE));
    machine.program(CODE, STORE_AND_LOAD.map(u32::to_le_bytes).as_flattened()).unwrap();
    machine
}

pub fn store(machine: &mut Machine, address: u32, value: u32) {
    execute(machine, CODE, [address, value]);
}

pub fn load(machine: &mut Machine, address: u32) -> u32 {
    execute(machine, CODE + 4, [address, 0]);
    machine.running_thread().registers[A0 + 1]
}

fn execute(machine: &mut Machine, instruction: Physical, arguments: [u32; 2]) {
    let mut registers = [0; 32];
    registers[A0..][..2].copy_from_slice(&arguments);
    machine.set_thread(&registers, instruction.0);
    machine.step();
}
