//! Answers each trap: finishes an instruction in software, or notes it and passes it to the kernel.

use crate::cpu::{A0, Cpu, cause};
use crate::devices::{Devices, Effect};
use crate::hardware::{Hardware, Physical, Ticks};
use crate::instruction::{self, CsrChange, Instruction, Operand};
use crate::link::{Link, Voice};
use crate::loader::{self, CONTEXT_PAGE, Loaded};
use crate::paging::{AddressSpace, PAGE};
use crate::processes::Processes;
use crate::protocol::{Event, Launch, Request, WATCHDOG_SECONDS};
use crate::tags::Block;
use crate::threads::{Snapshot, THREADS_PER_PROCESS, current_tid};

/// How often the serial line is read, and waiting text is sent.
const POLL_MS: u32 = 5;
const CSR_INTERRUPT_MASK: u32 = 0x9c0;
const CSR_INTERRUPTS_PENDING: u32 = 0xdc0;
const CALL_EXIT: u32 = 22;
const RESULT_MESSAGE: u32 = 9;
/// More pages than a Precursor has of devices.
const MAX_UNEMULATED: usize = 256;

/// A program's exception, while the kernel decides whether it is fatal.
struct Fault {
    cause: u32,
    value: u32,
}

/// All that the firmware keeps while the guest runs.
pub struct Monitor<H> {
    hardware: H,
    block: Block,
    devices: Devices,
    processes: Processes,
    link: Link,
    fault: Option<Fault>,
    faulting_thread: Snapshot,
    unemulated_pages: [Option<u32>; MAX_UNEMULATED],
    next_poll: Ticks,
    /// What the timer is set to.
    next_wake: Ticks,
    /// The watchdog counts polls and not time, since QEMU may be paused.
    silent_polls: u32,
}

impl<H: Hardware> Monitor<H> {
    /// Loads the image, and returns the CPU that will enter its kernel.
    pub fn boot(mut hardware: H, launch: &Launch<'_>) -> Result<(Monitor<H>, Cpu), &'static str> {
        let Loaded { cpu, block, process_count } = loader::load(&mut hardware, launch)?;
        hardware.wake_at(Ticks(0));
        let monitor = Monitor {
            hardware,
            block,
            devices: Devices::new(launch.seed),
            processes: Processes::new(process_count, launch),
            link: Link::new(),
            fault: None,
            faulting_thread: Snapshot::new(),
            unemulated_pages: [None; MAX_UNEMULATED],
            next_poll: Ticks(0),
            next_wake: Ticks(0),
            silent_polls: 0,
        };
        Ok((monitor, cpu))
    }

    /// Leaves `cpu` ready to run on.
    pub fn handle_trap(&mut self, cpu: &mut Cpu) {
        let is_handled = match cpu.cause {
            cause::TIMER => {
                self.tick(cpu);
                true
            }
            cause::USER_CALL => {
                self.system_call(cpu);
                true
            }
            cause::ILLEGAL_INSTRUCTION if cpu.is_in_kernel() => self.privileged(cpu).is_some(),
            cause::LOAD_ACCESS | cause::STORE_ACCESS => self.device_access(cpu).is_some(),
            _ => false,
        };
        if !is_handled {
            self.exception(cpu);
        }
        self.set_timer();
        cpu.is_interrupted = self.devices.pending_interrupts() != 0;
    }

    fn tick(&mut self, cpu: &Cpu) {
        let now = self.hardware.now();
        self.devices.advance(now);
        if now < self.next_poll {
            return;
        }
        self.next_poll = Ticks(now.0 + u64::from(POLL_MS) * Ticks::PER_MS);
        self.link.flush(&mut self.hardware);
        self.silent_polls += 1;
        while let Some(request) = self.link.next_request(&mut self.hardware) {
            self.silent_polls = 0;
            match request {
                Request::Ping => {}
                Request::Input(byte) => self.devices.input.type_byte(byte),
                Request::Threads(pid) => self.report_threads(cpu, pid.into()),
            }
        }
        if self.silent_polls > WATCHDOG_SECONDS * 1000 / POLL_MS {
            self.hardware.power_off();
        }
    }

    fn set_timer(&mut self) {
        let wake = self.devices.next_event().map_or(self.next_poll, |due| due.min(self.next_poll));
        if wake != self.next_wake {
            self.next_wake = wake;
            self.hardware.wake_at(wake);
        }
    }

    fn sleep(&mut self, cpu: &Cpu) {
        self.set_timer();
        self.hardware.sleep();
        self.tick(cpu);
    }

    fn idle(&mut self, cpu: &Cpu) {
        if self.devices.pending_interrupts() == 0 {
            let (has_alarm, input_taken) = (self.devices.has_alarm(), self.devices.input.taken());
            self.link.report_idle(&mut self.hardware, has_alarm, input_taken);
        }
        while self.devices.pending_interrupts() == 0 {
            self.sleep(cpu);
        }
    }

    fn system_call(&mut self, cpu: &mut Cpu) {
        if cpu.registers[A0] == CALL_EXIT {
            let event = Event::Exit { pid: cpu.pid(), status: cpu.registers[A0 + 1] };
            self.link.report(&mut self.hardware, event);
            self.processes.forget(cpu.pid());
        }
        cpu.trap_to_kernel(cause::USER_CALL, 0);
    }

    fn tid(&self, cpu: &Cpu) -> u32 {
        current_tid(&self.hardware, AddressSpace::from_satp(cpu.satp))
    }

    /// The bits of the instruction at `address`.
    fn fetch(&self, cpu: &Cpu, address: u32) -> Option<u32> {
        let space = AddressSpace::from_satp(cpu.satp);
        let low = space.halfword(&self.hardware, address)?;
        if instruction::length(low) == 2 {
            return Some(low);
        }
        Some(low | space.halfword(&self.hardware, address.wrapping_add(2))? << 16)
    }

    /// `None` if the kernel's instruction really is illegal.
    fn privileged(&mut self, cpu: &mut Cpu) -> Option<()> {
        match instruction::decode(self.fetch(cpu, cpu.pc)?)? {
            Instruction::Sret => {
                self.leave_kernel(cpu);
                return Some(());
            }
            Instruction::Wfi => self.idle(cpu),
            Instruction::Csr { number: CSR_INTERRUPTS_PENDING, to, .. } => {
                cpu.set_register(to, self.devices.pending_interrupts());
            }
            Instruction::Csr { number: CSR_INTERRUPT_MASK, to, change, operand } => {
                let old = self.devices.interrupt_mask;
                let operand = match operand {
                    Operand::Register(number) => cpu.registers[number],
                    Operand::Value(value) => value,
                };
                self.devices.interrupt_mask = match change {
                    CsrChange::Write => operand,
                    CsrChange::Set => old | operand,
                    CsrChange::Clear => old & !operand,
                };
                cpu.set_register(to, old);
            }
            _ => return None,
        }
        cpu.pc += 4;
        Some(())
    }

    fn leave_kernel(&mut self, cpu: &mut Cpu) {
        cpu.return_from_kernel_trap();
        // The kernel goes back to a process whose fault it has mended, or which has a handler.
        let thread = self.faulting_thread.thread();
        if let Some(Fault { cause, value }) = self.fault.take()
            && thread.pid != cpu.pid()
        {
            self.link.report(&mut self.hardware, Event::Crash { cause, value, thread });
            self.processes.forget(thread.pid);
        }
        if cpu.is_in_kernel() {
            return;
        }
        if cpu.registers[A0] == RESULT_MESSAGE
            && self.fetch(cpu, cpu.pc.wrapping_sub(4)) == Some(instruction::ECALL)
        {
            self.processes.note_message(cpu, self.tid(cpu));
        }
        self.processes.resume(cpu);
    }

    /// `None` if the instruction is no plain load or store.
    fn device_access(&mut self, cpu: &mut Cpu) -> Option<()> {
        let bits = self.fetch(cpu, cpu.pc)?;
        let address = AddressSpace::from_satp(cpu.satp).translate(&self.hardware, cpu.value)?;
        let now = self.hardware.now();
        self.devices.advance(now);
        let shift = 8 * (address.0 % 4);
        let is_emulated = match instruction::decode(bits)? {
            Instruction::Load { to, width, is_signed } => {
                let word = self.devices.read(address);
                let unused = 32 - 8 * width;
                let top = word.unwrap_or(0) >> shift << unused;
                let signed = (top.cast_signed() >> unused).cast_unsigned();
                cpu.set_register(to, if is_signed { signed } else { top >> unused });
                word.is_some()
            }
            Instruction::Store { from, width } => {
                let value = cpu.registers[from] & u32::MAX >> (32 - 8 * width);
                let effect = self.devices.write(address, value << shift, now);
                effect.inspect(|&effect| self.apply(effect, cpu)).is_some()
            }
            _ => return None,
        };
        if !is_emulated {
            self.report_unemulated(cpu.pid(), address);
        }
        cpu.pc += instruction::length(bits);
        Some(())
    }

    fn apply(&mut self, effect: Effect, cpu: &Cpu) {
        match effect {
            Effect::Nothing => {}
            Effect::Idle => self.idle(cpu),
            Effect::KernelByte(byte) => self.link.say(&mut self.hardware, Voice::Kernel, byte),
            Effect::ConsoleByte(byte) => {
                let voice = self.processes.voice(cpu.pid(), self.tid(cpu));
                self.link.say(&mut self.hardware, voice, byte);
            }
        }
    }

    fn report_unemulated(&mut self, pid: u32, address: Physical) {
        let page = Some(address.0 / PAGE);
        let slot = self.unemulated_pages.iter_mut().find(|slot| slot.is_none() || **slot == page);
        if let Some(slot @ None) = slot {
            *slot = page;
            self.link.report(&mut self.hardware, Event::Unemulated { pid, address: address.0 });
        }
    }

    fn exception(&mut self, cpu: &mut Cpu) {
        let space = AddressSpace::from_satp(cpu.satp);
        let wants_a_page = matches!(cpu.cause, cause::LOAD_PAGE | cause::STORE_PAGE)
            && space.is_reserved(&self.hardware, cpu.value);
        // A thread or handler ends by returning to an unmapped address just above the context page.
        let is_return = (CONTEXT_PAGE..CONTEXT_PAGE + 16 * PAGE).contains(&cpu.pc);
        let fault = Fault { cause: cpu.cause, value: cpu.value };
        if cpu.is_in_kernel() && !wants_a_page {
            self.halt(cpu, fault);
        }
        if !cpu.is_in_kernel() && !is_return {
            self.fault = Some(fault);
            self.faulting_thread.take_running(&self.hardware, cpu);
            if !wants_a_page {
                self.faulting_thread.add_stack(&self.hardware, space, &self.block);
            }
        }
        cpu.trap_to_kernel(cpu.cause, cpu.value);
    }

    /// The kernel has faulted. If it was mending a program's fault, the program is to blame:
    /// xous-kernel 0.9.37 dies of trying to clear the guard page below a thread's stack.
    fn halt(&mut self, cpu: &Cpu, own_fault: Fault) -> ! {
        let Fault { cause, value } = self.fault.take().unwrap_or_else(|| {
            self.faulting_thread.take_running(&self.hardware, cpu);
            own_fault
        });
        let space = AddressSpace::from_satp(cpu.satp);
        self.faulting_thread.add_stack(&self.hardware, space, &self.block);
        let thread = self.faulting_thread.thread();
        self.link.report(&mut self.hardware, Event::Crash { cause, value, thread });
        self.link.report_idle(&mut self.hardware, false, self.devices.input.taken());
        loop {
            self.sleep(cpu);
        }
    }

    fn report_threads(&mut self, cpu: &Cpu, pid: u32) {
        let mut snapshot = Snapshot::new();
        let send = |monitor: &mut Self, snapshot: &mut Snapshot, space: AddressSpace| {
            snapshot.add_stack(&monitor.hardware, space, &monitor.block);
            monitor.link.report(&mut monitor.hardware, Event::Thread(snapshot.thread()));
        };
        let current = AddressSpace::from_satp(cpu.satp);
        let mut running = None;
        if !cpu.is_in_kernel() {
            running = Some((current.pid, self.tid(cpu)));
            snapshot.take_running(&self.hardware, cpu);
            send(self, &mut snapshot, current);
        }
        if let Some(space) = self.processes.space(pid) {
            for tid in (0..THREADS_PER_PROCESS).filter(|&tid| running != Some((pid, tid))) {
                if snapshot.take_saved(&self.hardware, space, tid) {
                    send(self, &mut snapshot, space);
                }
            }
        }
        self.link.report(&mut self.hardware, Event::ThreadsEnd);
    }
}
