//! A trade capture report's fields, by their FIX tags, whichever syntax they came in.

use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::Catalogue;
use settle::trade::Side;

use super::{booking, instrument};
use crate::DecimalMark;
use crate::cell::date::Stamp;
use crate::cell::number;
use crate::records::{ReportEvent, ReportStamps, TradeReport};

pub type Tag = u32;

/// The tags that are read, under the dictionary's names. A leg's fields are kept under the tags of the report's own.
pub mod tag {
    use super::Tag;

    pub const ACCOUNT: Tag = 1;
    pub const CURRENCY: Tag = 15;
    pub const EXEC_ID: Tag = 17;
    pub const EXEC_REF_ID: Tag = 19;
    pub const SECURITY_ID_SOURCE: Tag = 22;
    pub const LAST_PX: Tag = 31;
    pub const LAST_QTY: Tag = 32;
    pub const MSG_SEQ_NUM: Tag = 34;
    pub const MSG_TYPE: Tag = 35;
    pub const POSS_DUP_FLAG: Tag = 43;
    pub const SECURITY_ID: Tag = 48;
    pub const SENDER_COMP_ID: Tag = 49;
    pub const SENDING_TIME: Tag = 52;
    pub const SIDE: Tag = 54;
    pub const SYMBOL: Tag = 55;
    pub const TRANSACT_TIME: Tag = 60;
    pub const SYMBOL_SFX: Tag = 65;
    pub const TRADE_DATE: Tag = 75;
    pub const ALLOC_ACCOUNT: Tag = 79;
    pub const POSS_RESEND: Tag = 97;
    pub const SETTL_CURRENCY: Tag = 120;
    pub const ORIG_SENDING_TIME: Tag = 122;
    pub const EXEC_TYPE: Tag = 150;
    pub const SECURITY_TYPE: Tag = 167;
    pub const MATURITY_MONTH_YEAR: Tag = 200;
    pub const PUT_OR_CALL: Tag = 201;
    pub const STRIKE_PRICE: Tag = 202;
    pub const FACTOR: Tag = 228;
    pub const CONTRACT_MULTIPLIER: Tag = 231;
    pub const PRICE_TYPE: Tag = 423;
    pub const MULTI_LEG_REPORTING_TYPE: Tag = 442;
    pub const PARTY_ID: Tag = 448;
    pub const PARTY_ROLE: Tag = 452;
    pub const CFI_CODE: Tag = 461;
    pub const TRANS_TYPE: Tag = 487;
    pub const MATURITY_DATE: Tag = 541;
    pub const NO_SIDES: Tag = 552;
    pub const NO_LEGS: Tag = 555;
    pub const PREVIOUSLY_REPORTED: Tag = 570;
    pub const REPORT_ID: Tag = 571;
    pub const REPORT_REF_ID: Tag = 572;
    pub const MATCH_STATUS: Tag = 573;
    pub const LEG_RATIO_QTY: Tag = 623;
    pub const LEG_QTY: Tag = 687;
    pub const REJECT_REASON: Tag = 751;
    pub const SIDE_MULTI_LEG_REPORTING_TYPE: Tag = 752;
    pub const LAST_UPDATE_TIME: Tag = 779;
    pub const SECONDARY_REPORT_ID: Tag = 818;
    pub const TRD_TYPE: Tag = 828;
    pub const TRD_SUB_TYPE: Tag = 829;
    pub const QTY_TYPE: Tag = 854;
    pub const SECONDARY_TRD_TYPE: Tag = 855;
    pub const REPORT_TYPE: Tag = 856;
    pub const SECONDARY_REPORT_REF_ID: Tag = 881;
    pub const REPORT_STATUS: Tag = 939;
    pub const STRIKE_CURRENCY: Tag = 947;
    pub const STRIKE_MULTIPLIER: Tag = 967;
    pub const UNIT_OF_MEASURE: Tag = 996;
    pub const TRADE_ID: Tag = 1003;
    pub const SIDE_LAST_QTY: Tag = 1009;
    pub const ORIG_TRADE_DATE: Tag = 1125;
    pub const ORIG_TRADE_ID: Tag = 1126;
    pub const UNIT_OF_MEASURE_QTY: Tag = 1147;
    pub const SIDE_CURRENCY: Tag = 1154;
    pub const SIDE_SETTL_CURRENCY: Tag = 1155;
    pub const PRICE_UNIT_OF_MEASURE: Tag = 1191;
    pub const PRICE_UNIT_OF_MEASURE_QTY: Tag = 1192;
    pub const EXERCISE_STYLE: Tag = 1194;
    pub const APPL_RESEND_FLAG: Tag = 1352;
    pub const SIDE_EXEC_ID: Tag = 1427;
    pub const SIDE_TRADE_ID: Tag = 1506;
    pub const SIDE_ORIG_TRADE_ID: Tag = 1507;
    pub const PRICE_QUOTE_CURRENCY: Tag = 1524;
    pub const CLEARING_TRADE_PRICE: Tag = 1596;
    pub const SIDE_CLEARING_TRADE_PRICE: Tag = 1597;
    pub const CLEARED_INDICATOR: Tag = 1832;
    pub const TRADE_PRICE_CONDITION: Tag = 1839;
    pub const CLEARING_INTENTION: Tag = 1924;
    pub const REGULATORY_REPORT_TYPE: Tag = 1934;
    pub const TRADE_CONTINUATION: Tag = 1937;
    pub const TRADE_VERSION: Tag = 2302;
    pub const RISK_CHECK_STATUS: Tag = 2343;
    pub const SIDE_RISK_CHECK_STATUS: Tag = 2344;
    pub const TERTIARY_TRD_TYPE: Tag = 2896;
}

/// The party role of a customer's account.
pub const CUSTOMER_ACCOUNT: &str = "24";
/// No spread has more, and the bound keeps a report's rows in proportion to its length.
const MOST_LEGS: usize = 200;
const LONGEST_ID: usize = 200;

#[derive(Default)]
pub struct Fields(Vec<(Tag, String)>);

impl Fields {
    /// A blank value counts as none.
    pub fn push(&mut self, tag: Tag, value: &str) {
        if !value.trim().is_empty() {
            self.0.push((tag, value.trim().to_owned()));
        }
    }

    pub fn all(&self, tag: Tag) -> impl Iterator<Item = &str> {
        self.0.iter().filter(move |(own, _)| *own == tag).map(|(_, value)| value.as_str())
    }

    /// The first value, which is empty if there is none.
    pub fn get(&self, tag: Tag) -> &str {
        self.all(tag).next().unwrap_or("")
    }

    pub fn has(&self, tag: Tag) -> bool {
        self.all(tag).next().is_some()
    }

    /// As `get`, for a field of which two values would leave the meaning in doubt.
    pub fn one(&self, tag: Tag) -> Result<&str, String> {
        let first = self.get(tag);
        match self.all(tag).find(|value| *value != first) {
            Some(second) => Err(format!("tag {tag} is both {first} and {second}")),
            None => Ok(first),
        }
    }

    pub fn number(&self, tag: Tag) -> Result<Option<Decimal>, String> {
        let text = self.one(tag)?;
        if text.is_empty() {
            return Ok(None);
        }
        number::parse(text, DecimalMark::Point).map(Some).ok_or_else(|| format!("tag {tag} is {text}, not a number"))
    }

    pub fn day(&self, tag: Tag) -> Option<NaiveDate> {
        Stamp::unambiguous(self.get(tag)).map(Stamp::date)
    }

    /// Reads a side (54) or a leg's side (624). A spread is bought "as defined", and sold "opposite".
    pub fn side(&self) -> Result<Side, String> {
        match self.one(tag::SIDE)? {
            "1" | "3" | "B" => Ok(Side::Buy),
            "2" | "4" | "5" | "6" | "C" => Ok(Side::Sell),
            other => Err(format!("side \"{other}\" is not 1 or 2: buy or sell")),
        }
    }
}

#[derive(Default)]
pub struct Report {
    pub line: u32,
    /// Everything but the legs, and each side's own side and account.
    pub fields: Fields,
    pub sides: Vec<Fields>,
    pub legs: Vec<Fields>,
}

impl Report {
    /// FIX 5.0 lets a report do without an id of its own, if it has the trade's.
    pub fn id(&self) -> &str {
        self.fields.all(tag::REPORT_ID).next().unwrap_or(self.fields.get(tag::TRADE_ID))
    }

    /// Whether it is of a whole spread ("3"), one leg of it ("2") or neither.
    pub fn multi_leg_type(&self) -> &str {
        let stated = self.fields.all(tag::MULTI_LEG_REPORTING_TYPE).next();
        stated.unwrap_or(self.fields.get(tag::SIDE_MULTI_LEG_REPORTING_TYPE))
    }

    /// The legs to book. A report of a single leg may list the whole spread's, which have reports of their own.
    pub fn booked_legs(&self) -> &[Fields] {
        if self.multi_leg_type() == "2" { &[] } else { &self.legs }
    }

    /// What tells which trade the report is about.
    pub fn identity(&self, event: ReportEvent, catalogue: &Catalogue) -> Result<TradeReport, String> {
        let fields = &self.fields;
        if self.id().is_empty() {
            return Err("it has no id (571)".to_owned());
        }
        if self.legs.len() > MOST_LEGS {
            return Err(format!("it has more than {MOST_LEGS} legs"));
        }
        let mut sides = Vec::<(Side, String)>::new();
        for own in &self.sides {
            let side = own.side()?;
            if sides.iter().any(|(earlier, _)| *earlier == side) {
                return Err(format!("it has two {side} sides; send each in a report of its own"));
            }
            sides.push((side, own.get(tag::ACCOUNT).to_owned()));
        }
        if sides.is_empty() && event.has_rows() {
            return Err("it has no side".to_owned());
        }

        let is_new = event == ReportEvent::New;
        let refers_to = fields.one(tag::REPORT_REF_ID)?;
        let is_reference = !refers_to.is_empty() && refers_to != self.id();
        let names = self.names(&[
            (tag::TRADE_ID, tag::TRADE_ID),
            (tag::SIDE_TRADE_ID, tag::TRADE_ID),
            (tag::EXEC_ID, tag::EXEC_ID),
            (tag::SIDE_EXEC_ID, tag::EXEC_ID),
        ]);
        let references = self.names(&[
            (tag::ORIG_TRADE_ID, tag::TRADE_ID),
            (tag::SIDE_ORIG_TRADE_ID, tag::TRADE_ID),
            (tag::EXEC_REF_ID, tag::EXEC_ID),
            (tag::SECONDARY_REPORT_REF_ID, tag::SECONDARY_REPORT_ID),
        ]);
        let ids = names.iter().chain(&references).map(String::as_str);
        if ids.chain([refers_to, fields.get(tag::SECONDARY_REPORT_ID)]).any(|id| id.len() > LONGEST_ID) {
            return Err(format!("it has an id of more than {LONGEST_ID} bytes"));
        }
        let mut leg = String::new();
        if self.multi_leg_type() == "2" {
            leg = instrument::series(fields, catalogue).map(|series| series.to_string()).unwrap_or_default();
        }
        let flags = [tag::PREVIOUSLY_REPORTED, tag::POSS_DUP_FLAG, tag::POSS_RESEND, tag::APPL_RESEND_FLAG];
        let is_marked_as_replay = flags.into_iter().any(|flag| matches!(fields.get(flag), "Y" | "true"));
        Ok(TradeReport {
            line: self.line,
            id: self.id().to_owned(),
            event,
            refers_to: (is_reference && !is_new).then(|| refers_to.to_owned()),
            follows: (is_reference && is_new).then(|| refers_to.to_owned()),
            stamps: self.stamps(is_marked_as_replay),
            names,
            secondary_id: self.names(&[(tag::SECONDARY_REPORT_ID, tag::SECONDARY_REPORT_ID)]).pop(),
            references,
            sender: fields.get(tag::SENDER_COMP_ID).to_owned(),
            day: fields.day(tag::TRADE_DATE),
            original_day: fields.day(tag::ORIG_TRADE_DATE),
            is_marked_as_replay,
            may_come_first: fields.get(tag::TRANS_TYPE) == "2",
            sides,
            legs: self.booked_legs().len(),
            leg,
        })
    }

    fn stamps(&self, is_sent_again: bool) -> ReportStamps {
        let time = |tag| booking::instant(self.fields.get(tag));
        let sent_now = if is_sent_again { None } else { time(tag::SENDING_TIME) };
        ReportStamps {
            version: self.fields.get(tag::TRADE_VERSION).parse().ok(),
            updated: time(tag::LAST_UPDATE_TIME),
            transacted: time(tag::TRANSACT_TIME),
            sent: time(tag::ORIG_SENDING_TIME).or(sent_now),
            message_number: self.fields.get(tag::MSG_SEQ_NUM).parse().ok(),
        }
    }

    /// The ids in the first tag of each pair, written as ids of the second: `17=E900`.
    fn names(&self, tags: &[(Tag, Tag)]) -> Vec<String> {
        // Engines fill a required id with one of these when they have none.
        const PLACEHOLDERS: [&str; 5] = ["0", "NONE", "N/A", "NA", "[N/A]"];
        let mut names = Vec::new();
        for &(given, kind) in tags {
            // Each of two sides may have its own.
            for id in self.fields.all(given).take(2) {
                let name = format!("{kind}={id}");
                if !PLACEHOLDERS.contains(&id.to_uppercase().as_str()) && !names.contains(&name) {
                    names.push(name);
                }
            }
        }
        names
    }
}
