//! A session as `gdbstub` sees it: one thread, which stops only in the chosen code.

use std::collections::BTreeSet;
use std::convert::Infallible;

use gdbstub::common::Signal;
use gdbstub::conn::ConnectionExt;
use gdbstub::stub::SingleThreadStopReason;
use gdbstub::stub::run_blocking::{BlockingEventLoop, Event, WaitForStopReasonError};
use gdbstub::target::ext::base::BaseOps;
use gdbstub::target::ext::base::single_register_access::{
    SingleRegisterAccess, SingleRegisterAccessOps,
};
use gdbstub::target::ext::base::singlethread::{
    SingleThreadBase, SingleThreadResume, SingleThreadResumeOps, SingleThreadSingleStep,
    SingleThreadSingleStepOps,
};
use gdbstub::target::ext::breakpoints::{
    Breakpoints, BreakpointsOps, HwBreakpoint, HwBreakpointOps, SwBreakpoint, SwBreakpointOps,
};
use gdbstub::target::ext::target_description_xml_override::{
    TargetDescriptionXmlOverride, TargetDescriptionXmlOverrideOps,
};
use gdbstub::target::{Target, TargetError, TargetResult};
use gdbstub_arch::riscv::Riscv32;
use gdbstub_arch::riscv::reg::RiscvCoreRegs;
use gdbstub_arch::riscv::reg::id::RiscvRegId;
use xousimg::Result;
use xousimg_emulator::{Actor, Machine, Thread};
use xousimg_session::{Ending, Status};

use super::connection::GdbConnection;
use crate::emulator::driver::Driver;

/// gdb numbers the CSRs from here.
const FIRST_CSR: u32 = 65;
const CSRS: [(&str, u32); 19] = [
    ("sstatus", 0x100),
    ("sie", 0x104),
    ("stvec", 0x105),
    ("sscratch", 0x140),
    ("sepc", 0x141),
    ("scause", 0x142),
    ("stval", 0x143),
    ("sip", 0x144),
    ("satp", 0x180),
    ("mstatus", 0x300),
    ("medeleg", 0x302),
    ("mideleg", 0x303),
    ("mie", 0x304),
    ("mtvec", 0x305),
    ("mscratch", 0x340),
    ("mepc", 0x341),
    ("mcause", 0x342),
    ("mtval", 0x343),
    ("mip", 0x344),
];

type StopReason = SingleThreadStopReason<u32>;

pub struct GdbTarget<'s, 'a> {
    driver: &'s mut Driver<'a>,
    chosen: Option<Actor>,
    /// The thread that gdb is shown: the running thread, or else one of the chosen program's.
    thread: Thread,
    breakpoints: BTreeSet<u32>,
    is_stepping: bool,
    /// Set once the run is over. gdb may still look at a crash.
    outcome: Option<Result<Ending>>,
}

impl<'s, 'a> GdbTarget<'s, 'a> {
    pub fn new(driver: &'s mut Driver<'a>, chosen: Option<Actor>) -> GdbTarget<'s, 'a> {
        let thread = driver.session.machine().running_thread();
        let breakpoints = BTreeSet::new();
        let mut target =
            GdbTarget { driver, chosen, thread, breakpoints, is_stepping: false, outcome: None };
        target.select_thread();
        target
    }

    /// The ending, if the run is over.
    pub fn detach(mut self) -> Result<Option<Ending>> {
        for address in std::mem::take(&mut self.breakpoints) {
            self.unwatch(address);
        }
        self.outcome.transpose()
    }

    fn machine(&mut self) -> &mut Machine {
        self.driver.session.machine_mut()
    }

    fn select_thread(&mut self) {
        let machine = self.driver.session.machine();
        self.thread = machine.running_thread();
        if let Some(Actor::Program(pid)) = self.chosen.filter(|&actor| actor != machine.actor())
            && let Some(waiting) = machine.waiting_threads(pid).into_iter().next()
        {
            self.thread = waiting;
        }
        self.select_crashed_thread();
    }

    /// Returns whether the chosen code has crashed. Its thread is then the one that gdb is shown.
    fn select_crashed_thread(&mut self) -> bool {
        let crashed = self.driver.session.crashed_thread().filter(|thread| self.is_chosen(thread));
        let Some(thread) = crashed.cloned() else { return false };
        self.thread = Thread { is_running: false, ..thread };
        true
    }

    fn unwatch(&mut self, address: u32) {
        if !self.breakpoints.contains(&address) {
            self.driver.session.set_breakpoint(address, false);
        }
    }

    fn is_chosen(&self, thread: &Thread) -> bool {
        self.chosen.is_none_or(|actor| actor == thread.actor)
    }

    /// Runs until there is something to tell gdb, or gdb has something to say.
    fn run(&mut self, connection: &mut GdbConnection) -> std::io::Result<Event<StopReason>> {
        if self.outcome.is_some() {
            return Ok(Event::TargetStopped(self.exit()));
        }
        // An instruction that traps to the kernel comes back to itself, or to the next.
        let is_program = matches!(self.chosen, Some(Actor::Program(_)));
        let returns = [0, 2, 4].map(|offset| self.thread.pc.wrapping_add(offset));
        let returns = if self.is_stepping && is_program { &returns[..] } else { &[] };
        if self.is_stepping && self.thread.is_running && self.step_within_thread() {
            return Ok(Event::TargetStopped(StopReason::DoneStep));
        }
        returns.iter().for_each(|&address| self.driver.session.set_breakpoint(address, true));
        let event = self.run_to_stop(connection, returns);
        returns.iter().for_each(|&address| self.unwatch(address));
        event
    }

    /// Returns whether the step is done, which is false if a program has entered the kernel.
    fn step_within_thread(&mut self) -> bool {
        self.machine().step();
        let is_done = !matches!(self.chosen, Some(Actor::Program(_)))
            || self.chosen == Some(self.driver.session.machine().actor());
        if is_done {
            self.select_thread();
        }
        is_done
    }

    fn run_to_stop(
        &mut self,
        connection: &mut GdbConnection,
        returns: &[u32],
    ) -> std::io::Result<Event<StopReason>> {
        while connection.peek()?.is_none() {
            let reason = match self.driver.advance() {
                Ok(Status::Running | Status::AwaitsInput) => None,
                Ok(Status::Breakpoint) => self.at_breakpoint(returns),
                Ok(Status::Over(ending)) => Some(self.end(Ok(ending))),
                Err(problems) => Some(self.end(Err(problems))),
            };
            if let Some(reason) = reason {
                return Ok(Event::TargetStopped(reason));
            }
        }
        connection.read().map(Event::IncomingData)
    }

    fn at_breakpoint(&mut self, returns: &[u32]) -> Option<StopReason> {
        let thread = self.machine().running_thread();
        let is_stepped = self.is_chosen(&thread) && thread.tid == self.thread.tid;
        if is_stepped && returns.first() == Some(&thread.pc) {
            return self.step_within_thread().then_some(StopReason::DoneStep);
        }
        let reason = if is_stepped && returns.contains(&thread.pc) {
            StopReason::DoneStep
        } else if self.is_chosen(&thread) && self.breakpoints.contains(&thread.pc) {
            StopReason::SwBreak(())
        } else {
            self.machine().step();
            return None;
        };
        self.thread = thread;
        Some(reason)
    }

    fn end(&mut self, outcome: Result<Ending>) -> StopReason {
        let has_failed = outcome.as_ref().is_ok_and(Ending::is_failure);
        self.outcome = Some(outcome);
        if has_failed && self.select_crashed_thread() {
            StopReason::Signal(Signal::SIGSEGV)
        } else {
            self.exit()
        }
    }

    fn exit(&self) -> StopReason {
        StopReason::Exited(match &self.outcome {
            Some(Ok(Ending::Exit { status })) => u8::try_from(*status).unwrap_or(1),
            Some(Ok(ending)) => ending.error().is_some().into(),
            _ => 1,
        })
    }

    /// Only the thread that has the CPU can be changed.
    fn set_thread(&mut self, registers: [u32; 32], pc: u32) -> TargetResult<(), Self> {
        if !self.thread.is_running {
            return Err(TargetError::NonFatal);
        }
        self.machine().set_thread(&registers, pc);
        self.select_thread();
        Ok(())
    }
}

impl BlockingEventLoop for GdbTarget<'_, '_> {
    type Target = Self;
    type Connection = GdbConnection;
    type StopReason = StopReason;

    fn wait_for_stop_reason(
        target: &mut Self,
        connection: &mut GdbConnection,
    ) -> std::result::Result<Event<StopReason>, WaitForStopReasonError<Infallible, std::io::Error>>
    {
        target.run(connection).map_err(WaitForStopReasonError::Connection)
    }

    fn on_interrupt(target: &mut Self) -> std::result::Result<Option<StopReason>, Infallible> {
        target.select_thread();
        Ok(Some(StopReason::Signal(Signal::SIGINT)))
    }
}

impl Target for GdbTarget<'_, '_> {
    type Arch = Riscv32;
    type Error = Infallible;

    fn base_ops(&mut self) -> BaseOps<'_, Riscv32, Infallible> {
        BaseOps::SingleThread(self)
    }

    fn support_breakpoints(&mut self) -> Option<BreakpointsOps<'_, Self>> {
        Some(self)
    }

    fn support_target_description_xml_override(
        &mut self,
    ) -> Option<TargetDescriptionXmlOverrideOps<'_, Self>> {
        Some(self)
    }
}

impl SingleThreadBase for GdbTarget<'_, '_> {
    fn read_registers(&mut self, registers: &mut RiscvCoreRegs<u32>) -> TargetResult<(), Self> {
        (registers.x, registers.pc) = (self.thread.registers, self.thread.pc);
        Ok(())
    }

    fn write_registers(&mut self, registers: &RiscvCoreRegs<u32>) -> TargetResult<(), Self> {
        self.set_thread(registers.x, registers.pc)
    }

    fn read_addrs(&mut self, address: u32, buffer: &mut [u8]) -> TargetResult<usize, Self> {
        match self.driver.session.machine().read_memory(self.thread.space, address, buffer) {
            0 => Err(TargetError::NonFatal),
            len => Ok(len),
        }
    }

    fn write_addrs(&mut self, address: u32, bytes: &[u8]) -> TargetResult<(), Self> {
        let space = self.thread.space;
        let is_written = self.machine().write_memory(space, address, bytes);
        is_written.then_some(()).ok_or(TargetError::NonFatal)
    }

    fn support_single_register_access(&mut self) -> Option<SingleRegisterAccessOps<'_, (), Self>> {
        Some(self)
    }

    fn support_resume(&mut self) -> Option<SingleThreadResumeOps<'_, Self>> {
        Some(self)
    }
}

impl SingleRegisterAccess<()> for GdbTarget<'_, '_> {
    fn read_register(
        &mut self,
        (): (),
        id: RiscvRegId<u32>,
        buffer: &mut [u8],
    ) -> TargetResult<usize, Self> {
        let value = match id {
            RiscvRegId::Gpr(number) => self.thread.registers.get(usize::from(number)).copied(),
            RiscvRegId::Pc => Some(self.thread.pc),
            RiscvRegId::Csr(number) => self.machine().csr(number.into()),
            _ => None,
        };
        let (value, bytes) = value.zip(buffer.first_chunk_mut()).ok_or(TargetError::NonFatal)?;
        *bytes = value.to_le_bytes();
        Ok(bytes.len())
    }

    fn write_register(
        &mut self,
        (): (),
        id: RiscvRegId<u32>,
        bytes: &[u8],
    ) -> TargetResult<(), Self> {
        let value = u32::from_le_bytes(*bytes.first_chunk().ok_or(TargetError::NonFatal)?);
        let Thread { mut registers, mut pc, .. } = self.thread;
        match id {
            RiscvRegId::Gpr(number @ 0..32) => registers[usize::from(number)] = value,
            RiscvRegId::Pc => pc = value,
            _ => return Err(TargetError::NonFatal),
        }
        self.set_thread(registers, pc)
    }
}

impl SingleThreadResume for GdbTarget<'_, '_> {
    fn resume(&mut self, _: Option<Signal>) -> std::result::Result<(), Infallible> {
        self.is_stepping = false;
        Ok(())
    }

    fn support_single_step(&mut self) -> Option<SingleThreadSingleStepOps<'_, Self>> {
        Some(self)
    }
}

impl SingleThreadSingleStep for GdbTarget<'_, '_> {
    fn step(&mut self, _: Option<Signal>) -> std::result::Result<(), Infallible> {
        self.is_stepping = true;
        Ok(())
    }
}

impl Breakpoints for GdbTarget<'_, '_> {
    fn support_sw_breakpoint(&mut self) -> Option<SwBreakpointOps<'_, Self>> {
        Some(self)
    }

    fn support_hw_breakpoint(&mut self) -> Option<HwBreakpointOps<'_, Self>> {
        Some(self)
    }
}

impl SwBreakpoint for GdbTarget<'_, '_> {
    fn add_sw_breakpoint(&mut self, address: u32, _: usize) -> TargetResult<bool, Self> {
        self.breakpoints.insert(address);
        self.driver.session.set_breakpoint(address, true);
        Ok(true)
    }

    fn remove_sw_breakpoint(&mut self, address: u32, _: usize) -> TargetResult<bool, Self> {
        self.breakpoints.remove(&address);
        self.unwatch(address);
        Ok(true)
    }
}

/// No breakpoint changes memory here, so the two kinds are one.
impl HwBreakpoint for GdbTarget<'_, '_> {
    fn add_hw_breakpoint(&mut self, address: u32, len: usize) -> TargetResult<bool, Self> {
        self.add_sw_breakpoint(address, len)
    }

    fn remove_hw_breakpoint(&mut self, address: u32, len: usize) -> TargetResult<bool, Self> {
        self.remove_sw_breakpoint(address, len)
    }
}

impl TargetDescriptionXmlOverride for GdbTarget<'_, '_> {
    fn target_description_xml(
        &self,
        _: &[u8],
        offset: u64,
        len: usize,
        buffer: &mut [u8],
    ) -> TargetResult<usize, Self> {
        let description = target_description();
        let rest = description.as_bytes().get(offset as usize..).unwrap_or_default();
        let len = len.min(rest.len()).min(buffer.len());
        buffer[..len].copy_from_slice(&rest[..len]);
        Ok(len)
    }
}

fn target_description() -> String {
    let register = |name: &str, number: u32, kind: &str| {
        format!(r#"<reg name="{name}" bitsize="32" regnum="{number}" type="{kind}"/>"#)
    };
    let mut xml = String::from("<target><architecture>riscv:rv32</architecture>");
    xml += r#"<feature name="org.gnu.gdb.riscv.cpu">"#;
    xml.extend((0..32).map(|number| register(&format!("x{number}"), number, "int")));
    xml += &register("pc", 32, "code_ptr");
    xml += r#"</feature><feature name="org.gnu.gdb.riscv.csr">"#;
    xml.extend(CSRS.map(|(name, number)| register(name, FIRST_CSR + number, "int")));
    xml + "</feature></target>"
}
