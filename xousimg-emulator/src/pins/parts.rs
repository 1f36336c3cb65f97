//! All the parts on the pins, and their combined drive.

use serde_bytes::ByteBuf;

use super::levels::PinDrive;
use super::part::{NamedPart, Part, PinView};
use super::trace::Lights;
use crate::clock::Nanos;
use crate::host_ports::{ExternalAction, Level, Pin, PinSet};

#[derive(Clone, Default)]
pub(crate) struct Parts {
    fitted: Vec<NamedPart>,
    /// Each part's answers as of its last change. They are cached because pins change far more
    /// often.
    summaries: Vec<PartSummary>,
    drive: PinDrive,
    /// Each set of pins that wires join.
    nets: Vec<PinSet>,
    sensed: PinSet,
    decoded: PinSet,
    /// The indices of the parts whose colours are new.
    recoloured: Vec<usize>,
}

#[derive(Clone, Copy)]
struct PartSummary {
    pins: PinSet,
    drive: PinDrive,
    next_change: Option<Nanos>,
}

impl PartSummary {
    fn of(part: &dyn Part) -> PartSummary {
        PartSummary { pins: part.pins(), drive: part.drive(), next_change: part.next_change() }
    }
}

impl Parts {
    pub fn new(fitted: Vec<NamedPart>) -> Parts {
        let mut parts = Parts::default();
        fitted.into_iter().for_each(|part| parts.add(part));
        parts
    }

    pub fn add(&mut self, mut fitted: NamedPart) {
        let summary = PartSummary::of(&*fitted.part);
        if fitted.part.is_wire() {
            let net = self.nets_of(summary.pins);
            self.nets.retain(|other| !other.overlaps(net));
            self.nets.push(net);
        }
        self.sensed |= fitted.part.sensed();
        let takes_bytes = fitted.part.i2c().is_some() || fitted.part.spi().is_some();
        self.decoded |= fitted.part.sensed().only_if(!takes_bytes);
        self.drive = self.drive | summary.drive;
        self.summaries.push(summary);
        self.fitted.push(fitted);
    }

    pub fn save(&self) -> postcard::Result<Vec<ByteBuf>> {
        self.fitted.iter().map(|fitted| fitted.part.save().map(ByteBuf::from)).collect()
    }

    /// `saved` is from the same parts.
    pub fn restored(mut self, saved: &[ByteBuf]) -> postcard::Result<Parts> {
        for (fitted, bytes) in self.fitted.iter_mut().zip(saved) {
            fitted.part.restore(bytes)?;
        }
        Ok(Parts::new(self.fitted))
    }

    pub fn iter(&self) -> impl Iterator<Item = &NamedPart> {
        self.fitted.iter()
    }

    /// Call [`Pins::refresh`](super::Pins::refresh) after a change to a part.
    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Box<dyn Part>> {
        self.fitted.iter_mut().map(|fitted| &mut fitted.part)
    }

    pub fn drive(&self) -> PinDrive {
        self.drive
    }

    /// The pins whose every change a part must see.
    pub fn sensed(&self) -> PinSet {
        self.sensed
    }

    /// The sensed pins whose part also needs a controller's single bits.
    pub fn decoded(&self) -> PinSet {
        self.decoded
    }

    /// `pins`, and all that are wired to them.
    pub fn nets_of(&self, pins: PinSet) -> PinSet {
        let joined = self.nets.iter().filter(|net| net.overlaps(pins));
        joined.fold(pins, |all, &net| all | net)
    }

    pub fn react(&mut self, action: &ExternalAction) {
        self.iter_mut().for_each(|part| part.react(action));
    }

    pub fn next_change(&self, followed: PinSet) -> Option<Nanos> {
        let parts = self.summaries.iter().filter(|summary| summary.pins.overlaps(followed));
        parts.filter_map(|summary| summary.next_change).min()
    }

    /// Tells the parts on `dirty`, and those whose time has come. Returns whether any part's
    /// drive has changed.
    pub fn sense(&mut self, dirty: PinSet, view: &PinView) -> bool {
        let mut has_answered = false;
        for (index, (fitted, summary)) in
            self.fitted.iter_mut().zip(&mut self.summaries).enumerate()
        {
            if summary.pins.overlaps(dirty) || summary.next_change.is_some_and(|it| it <= view.now)
            {
                fitted.part.sense(view);
                has_answered |= std::mem::replace(summary, PartSummary::of(&*fitted.part)).drive
                    != summary.drive;
                self.recoloured.extend(fitted.part.take_new_colours().then_some(index));
            }
        }
        if has_answered {
            self.drive = self.summaries.iter().fold(PinDrive::default(), |all, it| all | it.drive);
        }
        has_answered
    }

    pub fn lights(&self, duty: &dyn Fn(Pin, Level) -> f64) -> Vec<Lights> {
        self.fitted.iter().filter_map(|fitted| lights_of(&*fitted.part, duty)).collect()
    }

    pub fn take_new_lights(&mut self, watched: PinSet) -> Vec<Lights> {
        let recoloured = self.recoloured.drain(..).map(|index| &*self.fitted[index].part);
        let watched = recoloured.filter(|part| part.pins().overlaps(watched));
        watched.filter_map(|part| lights_of(part, &|_, _| 0.0)).collect()
    }
}

fn lights_of(part: &dyn Part, duty: &dyn Fn(Pin, Level) -> f64) -> Option<Lights> {
    let colours = Some(part.colours(duty)).filter(|colours| !colours.is_empty())?;
    Some(Lights { pin: part.pins().iter().next()?, colours })
}
