//! `/api/v1/sign-off`: what a sign-off would do, and the sign-off itself.

use anyhow::{Result, bail};
use axum::http::StatusCode;
use axum::response::Response;
use chrono::Datelike;
use serde_json::{Value, json};
use settle::Money;
use settle::calendar::YEARS;
use settle::instructions::Payee;
use store::Tx;

use super::actions::ask_for_sign_off;
use super::api::reply;
use super::visit::{Visit, refuse};
use crate::jobs::margin::DailyCall;
use crate::jobs::proposals::Outcome;
use crate::jobs::proposals::sign_offs::{Asked, shown};
use crate::jobs::sign_off::{Request, Review, review};

pub async fn get(visit: &Visit) -> Result<Response> {
    if let Some((name, _)) = visit.fields.iter().find(|(name, _)| name != "from") {
        return Err(refuse(StatusCode::BAD_REQUEST, format!("there is no parameter {name}; the only one is from")));
    }
    let mut tx = visit.cx.store.read().await?;
    let review = review(&visit.cx, &mut tx, &Request { from: visit.date("from")?, ..Request::default() }).await?;
    Ok(reply(StatusCode::OK, &review_as_json(&mut tx, &review).await?))
}

pub async fn review_as_json(tx: &mut Tx, review: &Review) -> Result<Value> {
    let failed = review.failed.iter().map(|check| {
        let failure = &check.failure;
        json!({
            "business_date": failure.day,
            "kind": failure.kind.as_str(),
            "subject": failure.subject,
            "detail": failure.detail,
            "cure": failure.kind.cure(),
        })
    });
    let nets = review.nets.iter().map(|net| payment(net.payee(), net.value_date, net.amount));
    let withheld = review.withheld.iter().map(|net| payment(net.payee(), net.value_date, net.amount));
    Ok(json!({
        "business_date": review.day,
        "run": review.run.id,
        "seen": shown(tx, review).await?.fingerprint()?,
        "is_safe": review.is_safe(),
        "has_news": review.has_news(),
        "obstacles": Vec::from_iter(review.obstacles.iter().map(ToString::to_string)),
        "warnings": review.warnings,
        "failed": Vec::from_iter(failed),
        "nets": Vec::from_iter(nets),
        "withheld": Vec::from_iter(withheld),
        "calls": daily_calls(review),
    }))
}

pub async fn post(visit: &Visit) -> Result<Response> {
    let bad = |cause: String| refuse(StatusCode::BAD_REQUEST, cause);
    let asked: Asked =
        serde_json::from_slice(&visit.file.1).map_err(|error| bad(format!("the body is not a sign-off: {error}")))?;
    if asked.from.is_some_and(|day| !YEARS.contains(&day.year())) {
        return Err(bad("from must be from 1900 to 2199".to_owned()));
    }
    if asked
        .waive
        .iter()
        .chain(&asked.reason)
        .chain(asked.reasons.values())
        .chain(asked.reasons.keys())
        .any(|text| text.contains('\0'))
    {
        return Err(bad("a value holds a null character".to_owned()));
    }
    let signed = match ask_for_sign_off(visit, asked).await?.outcome? {
        Outcome::SignedOff(signed) => signed,
        Outcome::Waits(id) => {
            return Ok(reply(
                StatusCode::ACCEPTED,
                &json!({ "sign_off_id": null, "instructions": [], "calls": [], "proposal": id }),
            ));
        }
        Outcome::File(_) | Outcome::Changed(_) | Outcome::Withdrawn(_) | Outcome::Decided(_) => {
            bail!("a sign-off was taken for something else")
        }
    };
    let mut instructions = Vec::new();
    for instruction in &signed.instructions {
        let mut object = payment(instruction.payee(), instruction.value_date, instruction.amount);
        object["instruction_id"] = instruction.id.into();
        object["reference"] = instruction.reference.as_str().into();
        instructions.push(object);
    }
    let id = signed.sign_off.as_ref().map(|sign_off| sign_off.id);
    let calls = daily_calls(&signed.review);
    Ok(reply(
        StatusCode::OK,
        &json!({ "sign_off_id": id, "instructions": instructions, "calls": calls, "proposal": null }),
    ))
}

fn payment(payee: Payee<'_>, value_date: chrono::NaiveDate, amount: Money) -> Value {
    let currency = amount.denomination.currency.to_string();
    json!({
        "value_date": value_date,
        "member": payee.member,
        "margin_account": payee.margin_account,
        "currency": currency,
        "amount": amount.amount().to_string(),
    })
}

fn daily_calls(review: &Review) -> Vec<Value> {
    let mut calls = Vec::new();
    for DailyCall { call, member, .. } in review.daily_calls() {
        calls.push(json!({
            "margin_account": call.margin_account,
            "member": member,
            "currency": call.currency.to_string(),
            "amount": call.amount.to_string(),
            "due_at": call.due_at.to_rfc3339(),
        }));
    }
    calls
}
