//! Operations and histories through serde, as objects of the native format.

use serde::de::Error as _;
use serde::ser::{Error as _, SerializeMap};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::json::Object;
use super::{fields, results};
use crate::action::Action;
use crate::history::{History, Operation, Time};
use crate::text::abridged;

impl Serialize for Operation {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        if let Some(thread) = &self.thread {
            map.serialize_entry("thread", thread)?;
        }
        map.serialize_entry("op", self.op.name())?;
        if let Some(key) = self.op.key() {
            map.serialize_entry("key", key)?;
        }
        let answered = !self.is_pending();
        match self.op.unkeyed() {
            Action::Enqueue(value) | Action::Append(value) => {
                map.serialize_entry("value", value)?
            }
            Action::Write(value) => map.serialize_entry("value", value)?,
            Action::Dequeue(value) | Action::Peek(value) | Action::Read(value) if answered => {
                map.serialize_entry("value", value)?;
            }
            Action::KeyGet(entry) if answered => map.serialize_entry("value", &entry.1)?,
            Action::Dequeue(_) | Action::Peek(_) | Action::Read(_) | Action::KeyGet(_) => {}
            Action::KeyPut(entry) | Action::KeyAppend(entry) => {
                map.serialize_entry("value", &entry.1)?;
            }
            Action::Get(get) => {
                map.serialize_entry("index", &get.0)?;
                if answered {
                    map.serialize_entry("value", &get.1)?;
                }
            }
            Action::Index(index) => {
                map.serialize_entry("value", &index.0)?;
                if answered {
                    map.serialize_entry("index", &index.1)?;
                }
            }
            Action::Cas(pair) => map.serialize_entry("value", pair)?,
            Action::FailedCas(pair) => {
                map.serialize_entry("value", pair)?;
                map.serialize_entry("ok", &false)?;
            }
            Action::FailedEnqueue(value) => {
                map.serialize_entry("value", value)?;
                map.serialize_entry("ok", &false)?;
            }
            Action::Increment(amount) => map.serialize_entry("value", amount)?,
            Action::Insert(value, changed) | Action::Remove(value, changed) => {
                map.serialize_entry("value", value)?;
                if let Some(changed) = changed.filter(|_| answered) {
                    map.serialize_entry("ok", &changed)?;
                }
            }
            Action::Contains(value, found) => {
                map.serialize_entry("value", value)?;
                if answered {
                    map.serialize_entry("ok", found)?;
                }
            }
            Action::Members(members) if answered => map.serialize_entry("value", members)?,
            Action::Members(_) | Action::KeyDelete(_) | Action::Acquire | Action::Release => {}
            Action::Keyed(_) => return Err(S::Error::custom("an operation has two keys")),
        }
        map.serialize_entry("call", &self.call)?;
        if let Some(ret) = &self.ret {
            map.serialize_entry("return", ret)?;
        }
        map.end()
    }
}

/// Takes whole times from 0 up only. Other times have a meaning only within a whole file.
impl<'de> Deserialize<'de> for Operation {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let json = serde_json::Value::deserialize(deserializer)?.to_string();
        let mut object: Object = serde_json::from_str(&json).map_err(D::Error::custom)?;
        object.adopt_aliases();
        let time = |raw: &str| {
            let time = raw.parse::<Time>();
            time.map_err(|_| format!("{} is not a whole time from 0 up", abridged(raw, 40)))
        };
        let clock = |call: &str, ret: Option<&str>| Ok((time(call)?, ret.map(time).transpose()?));
        let mut record = fields::record(&object, 0, clock).map_err(D::Error::custom)?;
        results::adopt(
            std::slice::from_mut(&mut record),
            None,
            None,
            &mut Vec::new(),
        );
        let action = record.action(None).map_err(D::Error::custom)?;
        Ok(record.operation(action))
    }
}

/// An array of operations.
impl Serialize for History {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.operations().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for History {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(Self::from)
    }
}
