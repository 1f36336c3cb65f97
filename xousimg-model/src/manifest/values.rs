//! Manifest values that may be written in more than one way.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;

use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{Deserialize, Deserializer, Error, MapAccess, SeqAccess, Visitor};

use crate::text::parse_number;

/// An address or size: an integer, or a string such as `"16MiB"` or `"0x4000_0000"`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Number<T>(pub T);

impl<T> Number<T> {
    /// The value.
    pub fn get(self) -> T {
        self.0
    }
}

impl<'de, T: TryFrom<u64>> Deserialize<'de> for Number<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct NumberVisitor<T>(PhantomData<T>);

        impl<T: TryFrom<u64>> Visitor<'_> for NumberVisitor<T> {
            type Value = Number<T>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an integer, or a string such as \"16MiB\" or \"0x4000_0000\"")
            }

            fn visit_u64<E: Error>(self, value: u64) -> Result<Self::Value, E> {
                let too_wide = |_| E::custom(format!("{value:#x} does not fit in 32 bits"));
                T::try_from(value).map(Number).map_err(too_wide)
            }

            fn visit_i64<E: Error>(self, value: i64) -> Result<Self::Value, E> {
                let negative = |_| E::custom(format!("{value} is negative"));
                self.visit_u64(value.try_into().map_err(negative)?)
            }

            fn visit_str<E: Error>(self, text: &str) -> Result<Self::Value, E> {
                self.visit_u64(parse_number(text).map_err(E::custom)?)
            }
        }

        deserializer.deserialize_any(NumberVisitor(PhantomData))
    }
}

/// A `T`, or a string that stands for one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct StringOr<T>(pub T);

impl<T> Deref for StringOr<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

/// A value that has a one-string form.
pub trait Shorthand {
    /// Both forms, for an error message.
    const FORMS: &str;
    /// The value that `text` stands for.
    fn expand(text: &str) -> Self;
}

impl Shorthand for Vec<String> {
    const FORMS: &str = "a string or a list of strings";

    fn expand(text: &str) -> Self {
        vec![text.to_owned()]
    }
}

impl<'de, T: Shorthand + Deserialize<'de>> Deserialize<'de> for StringOr<T> {
    // An untagged enum would lose the inner error and its span.
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct StringOrVisitor<T>(PhantomData<T>);

        impl<'de, T: Shorthand + Deserialize<'de>> Visitor<'de> for StringOrVisitor<T> {
            type Value = T;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(T::FORMS)
            }

            fn visit_str<E: Error>(self, text: &str) -> Result<T, E> {
                Ok(T::expand(text))
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<T, A::Error> {
                T::deserialize(MapAccessDeserializer::new(map))
            }

            fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<T, A::Error> {
                T::deserialize(SeqAccessDeserializer::new(list))
            }
        }

        deserializer.deserialize_any(StringOrVisitor(PhantomData)).map(StringOr)
    }
}

#[cfg(feature = "tool")]
mod json_schema {
    use std::borrow::Cow;

    use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};

    impl<T> JsonSchema for super::Number<T> {
        fn schema_name() -> Cow<'static, str> {
            "Number".into()
        }

        fn json_schema(_: &mut SchemaGenerator) -> Schema {
            json_schema!({
                "type": ["integer", "string"],
                "minimum": 0,
                "examples": ["16MiB", "0x4000_0000"],
            })
        }
    }

    impl<T: JsonSchema> JsonSchema for super::StringOr<T> {
        fn schema_name() -> Cow<'static, str> {
            format!("StringOr{}", T::schema_name()).into()
        }

        fn json_schema(generator: &mut SchemaGenerator) -> Schema {
            json_schema!({ "anyOf": [{ "type": "string" }, generator.subschema_for::<T>()] })
        }
    }
}
