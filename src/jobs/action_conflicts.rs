//! Names the stored trades, transfers and exercises that a corporate action has made invalid.

use chrono::{DateTime, NaiveDate, Utc};
use settle::equity::action::Announced;
use settle::equity::early_end::EarlyEnd;
use settle::equity::register::{Register, bar_to_exercise};
use settle::inputs::PositionTransfer;
use settle::{AccountId, Series};
use store::alerts::{Alert, AlertKind};
use store::{Result, Tx};

use super::equities::{Equities, History, StoredTransfer};

/// Between the series and the row, in an alert's subject.
const TOPIC: &str = ": ";

/// Brings up to date the alerts of the series that expire from `live` on, which `history` must hold to their end.
/// Returns those that stand for these series.
pub async fn update(
    tx: &mut Tx,
    stored: Equities<'_>,
    actions: &[Announced],
    history: &History,
    live: NaiveDate,
    now: DateTime<Utc>,
) -> Result<Vec<Alert>> {
    let mut conflicts = late_trades(stored, actions, history)?;
    conflicts.extend(void_exercises(stored, actions, history));
    conflicts.extend(void_transfers(actions, history));

    let mut standing = conflicts.clone();
    for open in tx.open_alerts().await? {
        if open.alert.kind != AlertKind::ActionConflict {
            continue;
        }
        let name = open.alert.subject.split(TOPIC).next().unwrap_or_default();
        if Series::parse(name, stored.catalogue).is_ok_and(|series| series.final_settlement_day() < live) {
            standing.push(open.alert);
        }
    }
    tx.set_alerts(AlertKind::ActionConflict, &standing, now).await?;
    Ok(conflicts)
}

fn late_trades(stored: Equities<'_>, actions: &[Announced], history: &History) -> Result<Vec<Alert>> {
    let mut alerts = Vec::new();
    for trade in &history.trades {
        let series = stored.directory.series(trade.terms.series)?;
        let day = trade.terms.day;
        if let Some(end) = EarlyEnd::of(series, actions)
            && day > end.day
        {
            let row = format!("trade {} {}", trade.trade_id, trade.side);
            let message = format!("{row} of {series} on {day} is not settled: {end}. Amend or cancel the trade");
            alerts.push(Alert::new(AlertKind::ActionConflict, format!("{series}{TOPIC}{row}"), message));
        }
    }
    Ok(alerts)
}

fn void_transfers(actions: &[Announced], history: &History) -> Vec<Alert> {
    let mut alerts = Vec::new();
    for transfer in &history.void_transfers {
        let Some(cause) = obstacle_to_transfer(&history.register, actions, transfer) else { continue };
        let StoredTransfer { id, series, row, .. } = transfer;
        let cure = cure_of_transfer(&history.register, transfer);
        let message = format!("transfer {id} of {series} on {} moves nothing: {cause}. {cure}", row.date);
        alerts.push(Alert::new(AlertKind::ActionConflict, subject_of_transfer(series, id), message));
    }
    alerts
}

pub(super) fn subject_of_transfer(series: &Series, transfer_id: &str) -> String {
    format!("{series}{TOPIC}transfer {transfer_id}")
}

/// An amendment cannot change a row's series, so contracts that were adjusted need a new transfer.
fn cure_of_transfer(register: &Register, StoredTransfer { id, series, row, .. }: &StoredTransfer) -> String {
    let PositionTransfer { date, from_account, to_account, .. } = row;
    let mut commands = Vec::new();
    for adjusted in register.transfers.iter().filter(|moved| moved.day <= *date && moved.from == *series) {
        commands
            .push(format!("`settled transfer {from_account} {to_account} --series '{}' --date {date}`", adjusted.to));
    }
    if commands.is_empty() {
        return format!("Cancel it, or amend its date to a day on which {from_account} held the series");
    }
    format!(
        "{from_account} still has the risk. Import the row with status cancel, or cancel all rows with \
         `settled transfer --cancel {id}`. Then move the adjusted contracts with {}, adding --lots for a part",
        commands.join(" and ")
    )
}

/// How a corporate action has left the giver of a void transfer without lots, if one has.
pub(super) fn obstacle_to_transfer(
    register: &Register,
    actions: &[Announced],
    void: &StoredTransfer,
) -> Option<String> {
    let StoredTransfer { series, row, .. } = void;
    if let Some(end) = EarlyEnd::of(series, actions)
        && row.date > end.day
    {
        return Some(end.to_string());
    }
    if let Some(adjusted) = register.transfers.iter().rfind(|moved| moved.day <= row.date && moved.from == *series) {
        return Some(adjusted.working.text.clone());
    }
    series.is_adjusted().then(|| format!("no corporate action has given {} that series by then", row.from_account))
}

fn void_exercises(stored: Equities<'_>, actions: &[Announced], history: &History) -> Vec<Alert> {
    let mut alerts = Vec::new();
    for ((day, option), instructed) in &history.instructions {
        for (account, lots) in instructed {
            let Some(cause) = obstacle(&history.register, actions, option, *day, *account) else { continue };
            let account = stored.accounts.name(*account);
            let subject = subject_of_exercise(option, &account, *day);
            let message = format!(
                "{account}'s exercise of {lots} {option} on {day} does not count as given: {cause}. \
                 Correct the instruction or the corporate action"
            );
            alerts.push(Alert::new(AlertKind::ActionConflict, subject, message));
        }
    }
    alerts
}

pub(super) fn subject_of_exercise(option: &Series, account: &str, day: NaiveDate) -> String {
    format!("{option}{TOPIC}exercise by {account} on {day}")
}

/// How a corporate action stands in the way of an instruction, if one does.
fn obstacle(
    register: &Register,
    actions: &[Announced],
    option: &Series,
    day: NaiveDate,
    account: AccountId,
) -> Option<String> {
    if let Some(bar) = bar_to_exercise(option, day, actions) {
        return Some(bar);
    }
    let Some(exercised) = register.exercised.get(&(day, option.clone())) else {
        return register.held.get(option).map(|cause| format!("the series waits for {cause}"));
    };
    if !exercised.cut.contains(&account) {
        return None;
    }
    let mut earlier = register.transfers.iter().filter(|transfer| transfer.day <= day);
    if let Some(transfer) = earlier.rfind(|transfer| transfer.from == *option || transfer.to == *option) {
        return Some(format!("the account holds fewer since {}", transfer.working.text));
    }
    // In a standard series that no action has touched, the cause is a trade, and the run tells of that.
    if !option.is_adjusted() {
        return None;
    }
    Some(match actions.iter().rfind(|action| action.is_of(option) && action.ex_date <= day) {
        Some(action) => format!("{action} does not make that series"),
        None => "no corporate action has made that series by then".to_owned(),
    })
}
