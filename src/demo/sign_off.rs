//! The demo's operator, who signs off each evening and waives only what the story has planted.

use anyhow::Result;
use chrono::NaiveDate;

use super::LATE_FIXING;
use super::market::{NO_PRICE, SLIPPED_POINT};
use crate::jobs::Context;
use crate::jobs::sign_off::{Request, sign_off};

/// The day, its waivers and their reason. Any other failed check stops the demo.
const WAIVERS: &[(NaiveDate, &[&str], &str)] = &[
    (
        LATE_FIXING,
        &["missing_input:BDI JAN25", "margin_incomplete"],
        "The day's index is late. The next run posts the difference",
    ),
    (SLIPPED_POINT, &["margin_incomplete"], "The publisher has slipped a point. No cash rests on the rate"),
    (
        NO_PRICE,
        &["missing_input:FPSA APR25", "margin_incomplete"],
        "The provider sent no price. The next close makes up the move",
    ),
];

pub async fn pass(cx: &Context, day: NaiveDate) -> Result<()> {
    let mut request = Request { date: Some(day), ..Request::default() };
    if let Some((_, waivers, reason)) = WAIVERS.iter().find(|(on, ..)| *on == day) {
        for waiver in *waivers {
            request.waivers.push(waiver.parse()?);
        }
        request.reason = Some((*reason).to_owned());
    }
    sign_off(cx, &request).await?;
    Ok(())
}
