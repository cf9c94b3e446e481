//! The rows that a report books: one for each side, or for a spread, one for each side of each leg.

use chrono::{DateTime, NaiveDateTime, NaiveTime, Utc};
use rust_decimal::Decimal;
use settle::period::Tenor;
use settle::trade::Side;
use settle::{Catalogue, Series};

use super::report::{Fields, Report, tag};
use super::{event, instrument};
use crate::cell::date::Stamp;
use crate::records::{ReportEvent, TradeReport};

/// A row of the plain trades table. A cancel's has no series, lots or price.
pub struct Booking<'a> {
    pub id: String,
    pub account: &'a str,
    pub series: String,
    pub side: Side,
    pub lots: String,
    pub price: String,
    /// When a day-ahead trade was made, in the house's zone.
    pub time: Option<NaiveTime>,
}

/// What the report's buyer trades in one series.
struct Leg {
    side: Side,
    series: Option<Series>,
    lots: String,
    price: String,
}

/// The rows come leg by leg, each with the report's sides in their order.
pub fn bookings<'a>(report: &'a Report, event: ReportEvent, catalogue: &Catalogue) -> Result<Vec<Booking<'a>>, String> {
    let is_spread = !report.booked_legs().is_empty();
    let legs = match event {
        ReportEvent::Cancel => cancelled_legs(report)?,
        ReportEvent::Pending | ReportEvent::Rejected => Vec::new(),
        ReportEvent::New | ReportEvent::Replace => {
            event::check_trade_type(report)?;
            check_sides(report)?;
            if is_spread { spread(report, catalogue)? } else { vec![outright(report, catalogue)?] }
        }
    };
    let mut bookings = Vec::new();
    for (number, leg) in (1..).zip(legs) {
        let is_day_ahead = leg.series.as_ref().is_some_and(|series| series.period().tenor() == Tenor::DayAhead);
        let time = if is_day_ahead { time_of_trade(&report.fields, catalogue)? } else { None };
        for side in &report.sides {
            bookings.push(Booking {
                id: if is_spread { TradeReport::leg_id(report.id(), number) } else { report.id().to_owned() },
                account: side.one(tag::ACCOUNT)?,
                series: leg.series.as_ref().map(Series::to_string).unwrap_or_default(),
                side: if side.side()? == leg.side { Side::Buy } else { Side::Sell },
                lots: leg.lots.clone(),
                price: leg.price.clone(),
                time,
            });
        }
    }
    Ok(bookings)
}

fn cancelled_legs(report: &Report) -> Result<Vec<Leg>, String> {
    let leg = |side| Leg { side, series: None, lots: String::new(), price: String::new() };
    if report.booked_legs().is_empty() {
        return Ok(vec![leg(Side::Buy)]);
    }
    report.legs.iter().map(|fields| fields.side().map(leg)).collect()
}

/// Refuses what would give a side other lots, another price or another account than the report's.
fn check_sides(report: &Report) -> Result<(), String> {
    let fields = &report.fields;
    fields.one(tag::TRADE_DATE)?;
    for (own, general) in [
        (tag::SIDE_LAST_QTY, tag::LAST_QTY),
        (tag::CLEARING_TRADE_PRICE, tag::LAST_PX),
        (tag::SIDE_CLEARING_TRADE_PRICE, tag::LAST_PX),
    ] {
        if fields.has(own) && fields.number(own)? != fields.number(general)? {
            return Err(format!("tag {own} is {}, but tag {general} is {}", fields.get(own), fields.get(general)));
        }
    }
    for side in &report.sides {
        let account = side.get(tag::ACCOUNT);
        if let Some(other) = side.all(tag::ALLOC_ACCOUNT).find(|other| !other.eq_ignore_ascii_case(account)) {
            return Err(format!("it allocates (79) to {other}; send a report for each account"));
        }
    }
    Ok(())
}

fn outright(report: &Report, catalogue: &Catalogue) -> Result<Leg, String> {
    let fields = &report.fields;
    if !matches!(report.multi_leg_type(), "" | "1" | "2") || fields.get(tag::SECURITY_TYPE) == "MLEG" {
        return Err("it is a spread (442 or 167), but lists no legs (555)".to_owned());
    }
    let series = instrument::series(fields, catalogue)?;
    instrument::check_units(&series, fields)?;
    let lots = fields.one(tag::LAST_QTY)?.to_owned();
    let price = fields.one(tag::LAST_PX)?.to_owned();
    Ok(Leg { side: Side::Buy, series: Some(series), lots, price })
}

fn spread(report: &Report, catalogue: &Catalogue) -> Result<Vec<Leg>, String> {
    const TOO_LARGE: &str = "its lots and prices are too large";
    let fields = &report.fields;
    if !matches!(report.multi_leg_type(), "" | "3") {
        return Err(format!("it has legs (555), but its multi-leg type (442) is {}", report.multi_leg_type()));
    }
    if !matches!(fields.one(tag::QTY_TYPE)?, "" | "1") || !matches!(fields.one(tag::PRICE_TYPE)?, "" | "2" | "6" | "12")
    {
        return Err("a spread is counted in contracts (854), and priced per unit or as a spread (423)".to_owned());
    }
    let spreads = fields.number(tag::LAST_QTY)?.ok_or("it has no quantity (32)")?;
    let mut legs = Vec::new();
    let mut cost = Decimal::ZERO;
    let mut all_lots = Decimal::ZERO;
    for (number, own) in (1..).zip(&report.legs) {
        let (side, series, lots, price) =
            leg(own, spreads, catalogue).map_err(|cause| format!("leg {number}: {cause}"))?;
        instrument::check_currency(&series, fields)?;
        let signed = if side == Side::Buy { lots } else { -lots };
        cost = signed.checked_mul(price).and_then(|value| cost.checked_add(value)).ok_or(TOO_LARGE)?;
        all_lots = all_lots.checked_add(lots).ok_or(TOO_LARGE)?;
        legs.push(Leg { side, series: Some(series), lots: lots.to_string(), price: price.to_string() });
    }

    // Some venues give the legs' sides as the buyer has them, and some as the reported side has them. The spread's
    // price, which is the legs' net or a strip's mean, shows that they are the buyer's.
    let price = fields.number(tag::LAST_PX)?;
    if let Some(price) = price
        && ![spreads, all_lots].iter().any(|lots| lots.checked_mul(price) == Some(cost))
    {
        return Err(format!(
            "its legs' prices (637), with their sides (624) as the buyer's, do not come to {price} (31)"
        ));
    }
    let begins_with_seller = report.sides.first().is_some_and(|side| side.get(tag::SIDE) == "2");
    if begins_with_seller && price.is_none_or(|price| price.is_zero()) {
        return Err("no price (31) shows whose the legs' sides (624) are; give the side (54) as B or C".to_owned());
    }
    Ok(legs)
}

/// A leg's side, series, lots and price, in a trade of so many spreads.
fn leg(fields: &Fields, spreads: Decimal, catalogue: &Catalogue) -> Result<(Side, Series, Decimal, Decimal), String> {
    if fields.has(tag::ACCOUNT) {
        return Err("it has an account of its own (2680); send it in a report of its own".to_owned());
    }
    let series = instrument::series(fields, catalogue)?;
    instrument::check_units(&series, fields)?;
    let ratio = fields.number(tag::LEG_RATIO_QTY)?;
    let by_ratio = spreads.checked_mul(ratio.unwrap_or(Decimal::ONE)).ok_or("its ratio (623) is too large")?;
    let lots = fields.number(tag::LAST_QTY)?.or(fields.number(tag::LEG_QTY)?).unwrap_or(by_ratio);
    if ratio.is_some() && lots != by_ratio {
        return Err(format!("it has {lots} lots, but its ratio (623) gives {by_ratio}"));
    }
    let price = fields.number(tag::LAST_PX)?.ok_or("it has no price (637)")?;
    Ok((fields.side()?, series, lots, price))
}

/// The time in tag 60, which is in UTC unless it has an offset, as a time of the trade date in the house's zone.
fn time_of_trade(fields: &Fields, catalogue: &Catalogue) -> Result<Option<NaiveTime>, String> {
    let text = fields.one(tag::TRANSACT_TIME)?;
    if text.is_empty() {
        return Ok(None);
    }
    let instant = instant(text).ok_or_else(|| format!("the time (60) is {text}, not as 20250313-16:20:00"))?;
    let local = catalogue.house.local(instant);
    // What was made on an earlier day was in time, and what was made on a later one was not.
    Ok(match fields.day(tag::TRADE_DATE) {
        Some(day) if local.date() < day => Some(NaiveTime::MIN),
        Some(day) if local.date() > day => NaiveTime::from_hms_opt(23, 59, 59),
        _ => Some(local.time()),
    })
}

pub fn instant(text: &str) -> Option<DateTime<Utc>> {
    match NaiveDateTime::parse_from_str(text, "%Y%m%d-%H:%M:%S%.f") {
        Ok(time) => Some(time.and_utc()),
        Err(_) => Stamp::unambiguous(text)?.instant(chrono_tz::UTC).ok(),
    }
}
