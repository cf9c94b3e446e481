//! How names are compared, and what is suggested for one that is unknown.

use std::fmt;

#[doc(hidden)]
pub use serde;

/// The form in which names of series, indices and calendars are compared. It ignores case, spaces and underscores:
/// `fpsa_may19` is `FPSAMAY19`.
pub fn fold(name: &str) -> String {
    // Every command folds thousands of names as it builds the catalogue, and most are folded already.
    if name.bytes().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit()) {
        return name.to_owned();
    }
    let mut folded = name.to_uppercase();
    folded.retain(|c| !c.is_whitespace() && c != '_');
    folded
}

/// The error for a name that is not known, with a suggestion if a known name is close to it.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub struct Unknown {
    /// The kind of thing that was looked for, such as "product".
    pub what: &'static str,
    /// The name as it was given.
    pub name: String,
    /// The known name that is fewest edits away, unless even that has little in common with it.
    pub nearest: Option<String>,
}

impl Unknown {
    /// The error for `name`, with a suggestion from among those `known`.
    pub fn among<'a>(what: &'static str, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let folded = fold(name);
        let length = folded.chars().count();
        // One with next to nothing in common would mislead.
        let is_near = |(edits, known): &(usize, &str)| 3 * edits <= 2 * length.max(known.chars().count());
        let candidates = known.into_iter().filter(|known| length <= 3 * known.len());
        let nearest = candidates.map(|known| (strsim::damerau_levenshtein(&folded, &fold(known)), known)).min();
        Self { what, name: name.to_owned(), nearest: nearest.filter(is_near).map(|(_, known)| known.to_owned()) }
    }
}

impl fmt::Display for Unknown {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "unknown {} {}", self.what, self.name)?;
        if let Some(nearest) = &self.nearest {
            write!(f, "; did you mean {nearest}?")?;
        }
        Ok(())
    }
}

/// The error for a word outside a fixed vocabulary.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{word} is not one of {}", allowed.join(", "))]
pub struct UnknownWord {
    /// The word as it was given.
    pub word: String,
    /// Every word of the vocabulary.
    pub allowed: &'static [&'static str],
}

/// Declares an enum whose variants are words in files, tables and reports.
///
/// The enum is displayed as its word, and parsed or deserialized from that word in any case. Each variant's
/// documentation ends with its word.
#[macro_export]
macro_rules! vocabulary {
    ($(#[$meta:meta])* $vis:vis enum $name:ident { $($(#[$doc:meta])* $variant:ident = $word:literal,)+ }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        $vis enum $name {
            $(
                $(#[$doc])*
                #[doc = ""]
                #[doc = concat!("It is written `", $word, "`.")]
                $variant,
            )+
        }

        impl $name {
            /// Every variant, in the order of declaration, which is also how they sort.
            #[allow(dead_code)]
            pub const ALL: &'static [Self] = &[$(Self::$variant),+];

            /// The word that files, tables and reports have for the variant.
            pub const fn as_str(self) -> &'static str {
                match self { $(Self::$variant => $word,)+ }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.as_str())
            }
        }

        impl<'de> $crate::names::serde::Deserialize<'de> for $name {
            fn deserialize<D: $crate::names::serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer)?.parse().map_err($crate::names::serde::de::Error::custom)
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::names::UnknownWord;

            fn from_str(word: &str) -> Result<Self, Self::Err> {
                $(if word.eq_ignore_ascii_case($word) { return Ok(Self::$variant); })+
                Err($crate::names::UnknownWord { word: word.to_owned(), allowed: &[$($word),+] })
            }
        }
    };
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn swapped_letters_suggest_the_intended_name() {
        let unknown = Unknown::among("product", "FSPA", ["BDI", "FPSA", "CS4TC"]);
        assert_eq!(unknown.to_string(), "unknown product FSPA; did you mean FPSA?");
    }
}
