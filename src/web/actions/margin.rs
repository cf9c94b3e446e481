//! What an operator does about margin calls and collateral.

use anyhow::Result;
use axum::http::StatusCode;
use axum::response::Response;
use rust_decimal::Decimal;
use settle::money::Denomination;
use store::actions::Stage;

use super::{act_and_return, file_in_words, in_words, to_proposal};
use crate::jobs::collateral;
use crate::jobs::import::csv_of;
use crate::jobs::margin::calls::{Request, note_in, request_in};
use crate::jobs::proposals::withdrawals::{self, Withdrawal};
use crate::jobs::proposals::{self, Confirm, Effect, Submission, Submitted};
use crate::web::audit::act;
use crate::web::returned::back;
use crate::web::visit::{Visit, refuse};

pub async fn call(visit: &Visit) -> Result<Response> {
    let account = visit.need("account")?;
    let verb = visit.need("verb")?;
    let action = match verb {
        "recalculate" => Request::Recalculate,
        "acknowledge" => Request::Acknowledge { note: visit.get("note").map(str::to_owned) },
        "note" => return note(visit, account).await,
        "withdraw" => return withdraw_call(visit, account).await,
        "issue" => Request::Issue {
            amount: visit.amount_in("amount", visit.get("currency"))?,
            reason: visit.need("reason")?.to_owned(),
        },
        _ => return Err(refuse(StatusCode::BAD_REQUEST, "verb is issue, acknowledge, note, recalculate or withdraw")),
    };
    act_and_return(visit, &format!("{verb} call"), async |tx| {
        let changes = request_in(&visit.cx, tx, account, None, &action).await?.changes;
        Ok(if changes.is_empty() { "Nothing changed".to_owned() } else { changes.join("; ") })
    })
    .await
}

fn call_id(visit: &Visit) -> Result<i64> {
    visit.parsed("call")?.ok_or_else(|| refuse(StatusCode::BAD_REQUEST, "call is missing"))
}

async fn note(visit: &Visit, account: &str) -> Result<Response> {
    let id = call_id(visit)?;
    act_and_return(visit, "acknowledge call", async |tx| note_in(&visit.cx, tx, account, id, visit.get("note")).await)
        .await
}

async fn withdraw_call(visit: &Visit, account: &str) -> Result<Response> {
    let asked =
        Withdrawal { account: account.to_owned(), call: call_id(visit)?, reason: visit.need("reason")?.to_owned() };
    act_and_return(visit, "withdraw call", async |tx| {
        let name = format!("The withdrawal of call {}", asked.call);
        let outcome = withdrawals::ask(&visit.cx, tx, asked, visit.config.daemon.approve_overrides).await?;
        Ok(in_words(&name, &outcome))
    })
    .await
}

/// Enters a deposit. A withdrawal, or a deposit that looks like a slip, is shown first and waits for its confirmation.
pub async fn move_collateral(visit: &Visit) -> Result<Response> {
    let asset = visit.need("asset")?;
    let amount = visit.amount_in("amount", Some(asset))?.unwrap_or_default();
    if amount <= Decimal::ZERO {
        return Err(refuse(StatusCode::BAD_REQUEST, "amount must be above zero"));
    }
    if let Ok(cash) = visit.cx.catalogue.currency(&asset.trim().to_uppercase()) {
        let Denomination { currency, decimals } = cash.denomination;
        if amount.normalize().scale() > u32::from(decimals) {
            return Err(refuse(
                StatusCode::BAD_REQUEST,
                format!("amount has more decimals than {currency}, which has {decimals}"),
            ));
        }
    }
    let signed = match visit.need("verb")? {
        "deposit" => amount,
        "withdraw" => -amount,
        _ => return Err(refuse(StatusCode::BAD_REQUEST, "verb is deposit or withdraw")),
    };
    let mut asked = collateral::Asked {
        margin_account: visit.need("account")?.to_owned(),
        asset: asset.to_owned(),
        amount: signed,
        time: None,
        reference: Some(visit.need("reference")?.to_owned()),
        accepts_deficit: false,
    };
    let needs_approval = visit.config.daemon.approve_overrides;
    let logged = act(visit, "move collateral", async |tx| {
        asked.spell_reference(tx).await?;
        let doubts = asked.doubts(tx).await?;
        let confirm = if signed < Decimal::ZERO || !doubts.is_empty() { Confirm::Always } else { Confirm::Never };
        // The row is made inside the transaction. The second of two clicks then finds the first one's time, and so
        // repeats its row and does not clash with it.
        let rows = asked.rows(&visit.cx, tx).await?;
        let options = vec![("decimal-mark".to_owned(), "point".to_owned())];
        let file = Submission { name: asked.name().to_owned(), bytes: csv_of(&rows)?, options };
        let submitted = proposals::submit_in(&visit.cx, tx, &file, confirm, needs_approval).await?;
        if let Submitted::Waits(id, Stage::Previewed, _) = submitted {
            Effect::show_doubts(tx, id, doubts).await?;
        }
        let name = format!(
            "The {} ({} {}, {})",
            asked.name(),
            asked.asset,
            settle::money::grouped(amount),
            asked.margin_account
        );
        let detail = file_in_words(&name, &submitted);
        Ok((submitted, detail))
    })
    .await?;
    if let Ok(Submitted::Waits(id, Stage::Previewed, _)) = logged.outcome {
        return Ok(to_proposal(id));
    }
    back(visit, logged.id)
}
