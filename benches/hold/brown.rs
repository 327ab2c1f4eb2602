//! The sequential calendar queue (Brown, CACM 1988), for times that are not negative.

use std::marker::PhantomData;

use veriq::atomics::Std;

use crate::distribution::Time;

/// Is told of the accesses to plain memory, so that a simulated machine can charge for them.
pub trait Observer {
    fn read<T>(_place: &T) {}
    fn write<T>(_place: &T) {}
}

impl Observer for Std {}

struct Event {
    time: Time,
    id: u64,
    next: Option<Box<Event>>,
}

pub struct Calendar<O = Std> {
    days: Vec<Option<Box<Event>>>,
    days_per_unit: f64,
    /// No event is due before this day.
    today: u64,
    events: usize,
    /// List steps and empty days since the last resize, less a few for each operation.
    excess: usize,
    observer: PhantomData<O>,
}

impl<O: Observer> Calendar<O> {
    pub fn new() -> Self {
        Self {
            days: vec![None, None],
            days_per_unit: 1.0,
            today: 0,
            events: 0,
            excess: 0,
            observer: PhantomData,
        }
    }

    pub fn enqueue(&mut self, time: Time, id: u64) {
        O::write(self);
        let steps = self.link(Box::new(Event {
            time,
            id,
            next: None,
        }));
        self.events += 1;
        self.review(steps);
    }

    pub fn dequeue(&mut self) -> Option<(Time, u64)> {
        O::write(self);
        let steps = self.find_today()?;
        let list = self.list(self.today);
        O::write(list);
        let event = list.take()?;
        *list = event.next;
        self.events -= 1;
        self.review(steps);
        Some((event.time, event.id))
    }

    fn day(&self, time: Time) -> u64 {
        (*time * self.days_per_unit) as u64
    }

    fn list(&mut self, day: u64) -> &mut Option<Box<Event>> {
        let last = self.days.len() - 1;
        let list = &mut self.days[day as usize & last];
        O::read(list);
        list
    }

    fn first_time(list: &Option<Box<Event>>) -> Option<Time> {
        let time = &list.as_ref()?.time;
        O::read(time);
        Some(*time)
    }

    /// Returns the steps that it took.
    fn link(&mut self, mut event: Box<Event>) -> usize {
        let day = self.day(event.time);
        self.today = self.today.min(day);
        let (mut place, mut steps) = (self.list(day), 0);
        while Self::first_time(place).is_some_and(|time| time <= event.time) {
            place = &mut place.as_mut().expect("just seen").next;
            steps += 1;
        }
        O::write(&*event);
        O::write(place);
        event.next = place.take();
        *place = Some(event);
        steps
    }

    /// Moves `today` to the earliest event, and returns the steps that it took.
    fn find_today(&mut self) -> Option<usize> {
        for steps in 0..self.days.len() {
            let first = Self::first_time(self.list(self.today));
            if first.is_some_and(|time| self.day(time) == self.today) {
                return Some(steps);
            }
            self.today += 1;
        }
        self.today = self.day(self.days.iter().flatten().map(|event| event.time).min()?);
        Some(2 * self.days.len())
    }

    /// Brown resizes only when the events double or halve. This also does when the
    /// width has gone stale, or the hold model would measure little else.
    fn review(&mut self, steps: usize) {
        self.excess = (self.excess + steps).saturating_sub(4);
        let length = self.days.len();
        if self.events > 2 * length {
            self.resize(2 * length);
        } else if self.events < length / 2 && length > 2 {
            self.resize(length / 2);
        } else if self.excess > 16 * length {
            self.resize(length);
        }
    }

    fn resize(&mut self, length: usize) {
        let mut events = Vec::with_capacity(self.events);
        for mut list in std::mem::replace(&mut self.days, (0..length).map(|_| None).collect()) {
            while let Some(mut event) = list {
                list = event.next.take();
                events.push(event);
            }
        }
        let mut times: Vec<Time> = events.iter().map(|event| event.time).collect();
        times.sort_unstable();
        let gaps: Vec<f64> = times
            .windows(2)
            .take(25)
            .map(|pair| *pair[1] - *pair[0])
            .collect();
        let limit = 2.0 * gaps.iter().sum::<f64>() / gaps.len() as f64;
        let usual: Vec<f64> = gaps.into_iter().filter(|&gap| gap <= limit).collect();
        let width = 3.0 * usual.iter().sum::<f64>() / usual.len() as f64;
        if width > 0.0 {
            self.days_per_unit = width.recip();
        }
        (self.today, self.excess) = (u64::MAX, 0);
        for event in events {
            self.link(event);
        }
    }
}
