//! `/api/v1/status`: what `settled status` says, and the day's steps. Each part is followed by its schema.

use anyhow::Result;
use axum::http::StatusCode;
use axum::response::Response;
use chrono::{DateTime, Utc};
use serde_json::{Value, json};
use store::alerts::OpenAlert;
use store::report::Type::{Amount, Date, Integer, Number, Text, Time};
use store::runs::Run;

use super::api::{reply, time_as_json};
use super::openapi::{self, list, lookup, object, or_null, scalar};
use super::sign_off_api::review_as_json;
use super::visit::{Visit, refuse};
use crate::jobs::alerts::title;
use crate::jobs::bank::standing::AtTheBank;
use crate::jobs::day_steps::{Step, StepKind, StepState};
use crate::jobs::sign_off::{Correction, PriceMove};
use crate::jobs::status::{ComingRun, FeedStatus, Status};

pub async fn get(visit: &Visit) -> Result<Response> {
    if let Some((name, _)) = visit.fields.first() {
        return Err(refuse(StatusCode::BAD_REQUEST, format!("there is no parameter {name}; status takes none")));
    }
    let mut tx = visit.cx.store.read().await?;
    let status = Status::find(&visit.cx, &mut tx, &visit.config, None).await?;
    let alerts = status.standing.iter().chain(&status.acknowledged).map(|open| alert(visit, open));
    let mut body = json!({
        "needs_a_person": !status.standing.is_empty(),
        "last_run": status.last_run.as_ref().map(|run| last_run(visit, run)),
        "next_run": next_run(visit, &status.coming),
        "sign_off": null,
        "price_moves": [],
        "corrections": [],
        "bank": status.bank.as_ref().map(bank),
        "feeds": Vec::from_iter(status.feeds.iter().map(|status| feed(visit, status))),
        "alerts": Vec::from_iter(alerts),
    });
    if let Some(review) = &status.review {
        body["sign_off"] = review_as_json(&mut tx, review).await?;
        body["price_moves"] = review.moves.iter().map(price_move).collect();
        body["corrections"] = review.corrections.iter().map(correction).collect::<Result<_>>()?;
    }
    let day = status.into_steps(&visit.cx, &mut tx, &visit.config, &visit.sign_off_policy()).await?;
    body["steps"] = day.steps.iter().map(|one| step(visit, one)).collect();
    Ok(reply(StatusCode::OK, &body))
}

pub fn description() -> Value {
    let answer = object(json!({
        "needs_a_person": { "type": "boolean", "description": "Whether an alert stands that nobody has acknowledged" },
        "last_run": or_null(last_run_schema()),
        "next_run": next_run_schema(),
        "sign_off": or_null(openapi::review()),
        "price_moves": list(&price_move_schema()),
        "corrections": list(&correction_schema()),
        "bank": or_null(bank_schema()),
        "feeds": list(&feed_schema()),
        "alerts": list(&alert_schema()),
        "steps": list(&step_schema()),
    }));
    lookup("get_status", "How the house stands. It is not for the member role", &[], answer)
}

fn time_or_null(visit: &Visit, time: Option<DateTime<Utc>>) -> Value {
    time.map_or(Value::Null, |time| time_as_json(visit, time))
}

fn last_run(visit: &Visit, run: &Run) -> Value {
    json!({
        "run_id": run.id,
        "business_date": run.day,
        "status": run.status.as_str(),
        "finished_at": time_as_json(visit, run.finished_at),
    })
}

fn last_run_schema() -> Value {
    object(json!({
        "run_id": scalar(Integer),
        "business_date": scalar(Date),
        "status": scalar(Text),
        "finished_at": scalar(Time),
    }))
}

fn next_run(visit: &Visit, ComingRun { day, plan, outlook }: &ComingRun) -> Value {
    let needs = outlook.needs.iter().map(
        |need| json!({ "series": need.series.to_string(), "input": need.input.to_string(), "is_met": need.is_met }),
    );
    json!({
        "business_date": day,
        "starts_at": time_or_null(visit, plan.as_ref().map(|plan| plan.starts)),
        "deadline": time_or_null(visit, plan.as_ref().map(|plan| plan.deadline)),
        "needs": Vec::from_iter(needs),
        "warnings": outlook.warnings,
    })
}

fn next_run_schema() -> Value {
    let need = object(json!({ "series": scalar(Text), "input": scalar(Text), "is_met": { "type": "boolean" } }));
    object(json!({
        "business_date": scalar(Date),
        "starts_at": or_null(scalar(Time)),
        "deadline": or_null(scalar(Time)),
        "needs": list(&need),
        "warnings": list(&scalar(Text)),
    }))
}

fn price_move(moved: &PriceMove) -> Value {
    json!({
        "series": moved.series.to_string(),
        "business_date": moved.close.day,
        "previous": moved.previous.to_string(),
        "close": moved.close.price.to_string(),
        "percent": moved.percent.map(|percent| percent.to_string()),
    })
}

fn price_move_schema() -> Value {
    object(json!({
        "series": scalar(Text),
        "business_date": scalar(Date),
        "previous": scalar(Number),
        "close": scalar(Number),
        "percent": or_null(scalar(Number)),
    }))
}

fn correction(correction: &Correction) -> Result<Value> {
    Ok(json!({
        "corrects_date": correction.day,
        "series": correction.series.to_string(),
        "currency": correction.denomination.currency.to_string(),
        "entries": correction.entries,
        "to_accounts": correction.denomination.total(correction.to_accounts)?.to_string(),
        "from_accounts": correction.denomination.total(correction.from_accounts)?.to_string(),
    }))
}

fn correction_schema() -> Value {
    object(json!({
        "corrects_date": scalar(Date),
        "series": scalar(Text),
        "currency": scalar(Text),
        "entries": scalar(Integer),
        "to_accounts": scalar(Amount),
        "from_accounts": scalar(Amount),
    }))
}

fn bank(bank: &AtTheBank) -> Value {
    let sums = bank.sums.iter().map(|sum| {
        json!({
            "currency": sum.currency.to_string(),
            "status": sum.status,
            "direction": sum.direction,
            "count": sum.count,
            "amount": sum.amount.to_string(),
        })
    });
    json!({ "unsettled_instructions": bank.unsettled, "unmatched_entries": bank.unmatched, "sums": Vec::from_iter(sums) })
}

fn bank_schema() -> Value {
    let sum = object(json!({
        "currency": scalar(Text),
        "status": { "type": "string", "description": "An instruction's status, or unmatched for bank entries" },
        "direction": { "type": "string", "enum": ["to pay", "to collect", "debited", "credited"] },
        "count": scalar(Integer),
        "amount": scalar(Amount),
    }));
    object(
        json!({ "unsettled_instructions": scalar(Integer), "unmatched_entries": scalar(Integer), "sums": list(&sum) }),
    )
}

fn feed(visit: &Visit, FeedStatus { name, state, next_pull }: &FeedStatus) -> Value {
    json!({
        "feed": name,
        "last_day": state.last_day,
        "attempted_at": time_or_null(visit, state.attempted_at),
        "succeeded_at": time_or_null(visit, state.succeeded_at),
        "next_at": time_or_null(visit, *next_pull),
        "error": state.error,
    })
}

fn feed_schema() -> Value {
    object(json!({
        "feed": scalar(Text),
        "last_day": or_null(scalar(Date)),
        "attempted_at": or_null(scalar(Time)),
        "succeeded_at": or_null(scalar(Time)),
        "next_at": or_null(scalar(Time)),
        "error": or_null(scalar(Text)),
    }))
}

fn alert(visit: &Visit, open: &OpenAlert) -> Value {
    json!({
        "alert_id": open.id,
        "kind": open.alert.kind.as_str(),
        "title": title(open.alert.kind),
        "subject": open.alert.subject,
        "message": open.alert.message,
        "raised_at": time_as_json(visit, open.raised_at),
        "acknowledged_by": open.acknowledged_by,
    })
}

fn alert_schema() -> Value {
    object(json!({
        "alert_id": scalar(Integer),
        "kind": scalar(Text),
        "title": scalar(Text),
        "subject": scalar(Text),
        "message": scalar(Text),
        "raised_at": scalar(Time),
        "acknowledged_by": or_null(scalar(Text)),
    }))
}

fn step(visit: &Visit, step: &Step) -> Value {
    json!({
        "step": step.kind.as_str(),
        "business_date": step.day,
        "value_date": step.value_date,
        "state": step.state.as_str(),
        "summary": step.summary,
        "deadline": time_or_null(visit, step.deadline),
        "next_action": step.action.map(|action| json!({ "label": action.label(), "path": action.path() })),
    })
}

fn step_schema() -> Value {
    object(json!({
        "step": { "type": "string", "enum": Vec::from_iter(StepKind::ALL.iter().map(|kind| kind.as_str())) },
        "business_date": scalar(Date),
        "value_date": or_null(scalar(Date)),
        "state": { "type": "string", "enum": Vec::from_iter(StepState::ALL.iter().map(|state| state.as_str())) },
        "summary": scalar(Text),
        "deadline": or_null(scalar(Time)),
        "next_action": or_null(object(json!({ "label": scalar(Text), "path": scalar(Text) }))),
    }))
}
