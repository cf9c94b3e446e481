use std::io::{Write, stdout};

use anyhow::{Result, bail};
use chrono::NaiveDate;
use settle::checks::Waiver;
use settle::instructions::Net;
use store::checks::Check;
use store::report::{Cell, Type};

use super::output::{Output, text};
use super::{Exit, after_commit, tell};
use crate::jobs::margin::DailyCall;
use crate::jobs::sign_off::{Refused, Request, Review, SignedOff, review, sign_off};
use crate::jobs::{Context, counted};

/// Pass the last settled day, and issue its payment instructions
///
/// It covers every day that is not yet signed off, and nets their entries by member, currency and value date.
/// A margin account that has a bank account of its own is netted apart.
/// An instruction never changes. A later correction is paid by a later instruction.
/// It also issues a daily margin call for each end-of-day deficit that is not yet covered.
///
/// It is refused, with exit status 1, while a check has failed or an input for a settled day waits for a run.
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// The last settled day [default: whichever that is]
    #[arg(long, value_parser = super::date)]
    date: Option<NaiveDate>,

    /// Show the checks, nets, calls, price moves and corrections, but store nothing
    #[arg(long)]
    dry_run: bool,

    /// Let failed checks of a kind pass, or those of one subject. It may be repeated
    #[arg(long, value_name = "KIND[:SUBJECT]", requires = "reason")]
    waive: Vec<Waiver>,

    /// Why the waived checks may pass. It goes on the record
    #[arg(long, value_name = "TEXT", requires = "waive")]
    reason: Option<String>,

    /// For a house's first sign-off: what was posted before this day was paid by other means
    #[arg(long, value_parser = super::date, value_name = "DAY")]
    from: Option<NaiveDate>,
}

const AFTER_HELP: &str = "\
Examples:
  settled sign-off --date 2025-03-14 --dry-run
  settled sign-off --date 2025-03-14
  settled sign-off --date 2025-03-14 --waive 'price_move:FPSA APR25' --reason 'Confirmed with Fish Pool'";

impl Args {
    pub async fn run(self, cx: &Context) -> Result<Exit> {
        let request = Request {
            date: self.date,
            from: self.from,
            waivers: self.waive,
            reason: self.reason,
            ..Request::default()
        };
        if self.dry_run {
            let review = review(cx, &mut cx.store.read().await?, &request).await?;
            show(cx, &review, usize::MAX)?;
            if !review.is_safe() {
                bail!("{} could not be signed off. This was a dry run, and nothing was stored", review.day);
            }
            tell("Dry run: nothing was stored.");
            return Ok(Exit::Done);
        }
        match sign_off(cx, &request).await {
            Ok(signed) => {
                after_commit(show_signed(cx, &signed));
                after_commit(show_seal(cx, &signed).await);
            }
            Err(error) => {
                let Refused(review) = error.downcast()?;
                // A closed pipe counts as success, and must not make a refusal look like one.
                let _ = show(cx, &review, usize::MAX);
                bail!("{} is not signed off, and no instruction was issued", review.day);
            }
        }
        Ok(Exit::Done)
    }
}

/// Says whether the day is safe, and why. Each list shows at most `most` rows.
pub fn show(cx: &Context, review: &Review, most: usize) -> Result<()> {
    let day = review.day;
    if !review.is_safe() {
        writeln!(stdout(), "{day} is NOT ready to sign off.")?;
    } else if review.has_news() {
        let checks = if review.waived.is_empty() { "every check has passed" } else { "every failed check is waived" };
        writeln!(stdout(), "{day} is ready to sign off: {checks}.")?;
    } else {
        writeln!(stdout(), "{day} is signed off, and there is nothing new to instruct.")?;
        show_warnings(review)?;
        return show_idle_waivers(review);
    }
    for obstacle in &review.obstacles {
        writeln!(stdout(), "\n{obstacle}")?;
    }
    show_warnings(review)?;
    show_failed(&review.failed, most)?;
    show_waived(&review.waived)?;
    show_idle_waivers(review)?;
    show_nets(cx, review, most)?;
    show_withheld(cx, review, most)?;
    show_calls(cx, review, most)?;
    show_moves(cx, review)?;
    show_corrections(cx, review, most)
}

fn show_warnings(review: &Review) -> Result<()> {
    for warning in &review.warnings {
        writeln!(stdout(), "\nWARNING: {warning}")?;
    }
    Ok(())
}

fn show_failed(failed: &[Check], most: usize) -> Result<()> {
    let mut by_kind = Vec::from_iter(failed.iter().map(|check| &check.failure));
    by_kind.sort_by_key(|failure| failure.kind);
    for failures in by_kind.chunk_by(|a, b| a.kind == b.kind) {
        let kind = failures[0].kind;
        writeln!(stdout(), "\nFAILED: {kind}")?;
        for failure in failures.iter().take(most) {
            writeln!(stdout(), "  {} {}: {}", failure.day, failure.subject, failure.detail)?;
        }
        show_rest(failures.len(), most)?;
        writeln!(stdout(), "  Cure: {}", kind.cure())?;
    }
    if !failed.is_empty() {
        writeln!(
            stdout(),
            "\nTo let a check pass on the record, add --waive KIND[:SUBJECT] --reason TEXT to `settled sign-off`."
        )?;
    }
    Ok(())
}

fn show_waived(waived: &[Check]) -> Result<()> {
    if !waived.is_empty() {
        writeln!(stdout(), "\nWaived")?;
    }
    for check in waived {
        writeln!(stdout(), "  {}", check.failure)?;
    }
    Ok(())
}

fn show_idle_waivers(review: &Review) -> Result<()> {
    for waiver in &review.idle_waivers {
        writeln!(stdout(), "\nNo failed check matches --waive {waiver}.")?;
    }
    Ok(())
}

fn show_rest(count: usize, most: usize) -> Result<()> {
    if count > most {
        writeln!(stdout(), "  ... and {} more; `settled sign-off --dry-run` shows all", count - most)?;
    }
    Ok(())
}

fn show_nets(cx: &Context, review: &Review, most: usize) -> Result<()> {
    let since = review.from.map(|from| format!(" of what was posted from {from} on")).unwrap_or_default();
    if review.nets.is_empty() {
        writeln!(stdout(), "\nThe bank has nothing to pay or collect{since}.")?;
    } else {
        writeln!(stdout(), "\nEach member's net{since}. A positive amount is paid to the member.\n")?;
        list_nets(cx, &review.nets, most)?;
    }
    show_depository(review)
}

fn show_withheld(cx: &Context, review: &Review, most: usize) -> Result<()> {
    if review.withheld.is_empty() {
        return Ok(());
    }
    writeln!(
        stdout(),
        "\nWITHHELD from members in default, with no instruction. A positive amount is owed to the member.\n"
    )?;
    list_nets(cx, &review.withheld, most)
}

/// If there are more than `most`, it lists the largest.
fn list_nets(cx: &Context, nets: &[Net], most: usize) -> Result<()> {
    const COLUMNS: &[(&str, Type)] =
        &[("value date", Type::Date), ("currency", Type::Text), ("member", Type::Text), ("net", Type::Amount)];
    let mut nets = Vec::from_iter(nets);
    if nets.len() > most {
        nets.sort_by_key(|net| std::cmp::Reverse(net.amount.minor.unsigned_abs()));
    }
    let rows = nets.iter().take(most).map(|net| {
        let currency = text(net.amount.denomination.currency);
        [Cell::Date(net.value_date), currency, text(net.payee()), Cell::Number(net.amount.amount())]
    });
    Output::default().write(COLUMNS, cx.catalogue.house.zone, rows)?;
    show_rest(nets.len(), most)
}

fn show_calls(cx: &Context, review: &Review, most: usize) -> Result<()> {
    const COLUMNS: &[(&str, Type)] = &[
        ("margin account", Type::Text),
        ("member", Type::Text),
        ("currency", Type::Text),
        ("amount", Type::Amount),
        ("due", Type::Time),
    ];
    let calls = review.daily_calls();
    if calls.is_empty() {
        return Ok(());
    }
    writeln!(stdout(), "\nThe daily margin calls that it issues\n")?;
    let rows = calls.iter().take(most).map(|DailyCall { call, member, .. }| {
        [
            text(&call.margin_account),
            text(member),
            text(call.currency),
            Cell::Number(call.amount),
            Cell::Time(call.due_at),
        ]
    });
    Output::default().write(COLUMNS, cx.catalogue.house.zone, rows)?;
    show_rest(calls.len(), most)
}

fn show_depository(review: &Review) -> Result<()> {
    if review.depository_entries > 0 {
        let entries = counted(review.depository_entries, "entry settles", "entries settle");
        writeln!(stdout(), "\n{entries} against securities at the depository, with no instruction.")?;
    }
    Ok(())
}

fn show_moves(cx: &Context, review: &Review) -> Result<()> {
    const COLUMNS: &[(&str, Type)] = &[
        ("day", Type::Date),
        ("series", Type::Text),
        ("previous", Type::Number),
        ("close", Type::Number),
        ("%", Type::Number),
        ("method", Type::Text),
    ];
    if review.moves.is_empty() {
        return Ok(());
    }
    writeln!(stdout(), "\nThe largest price moves\n")?;
    let rows = review.moves.iter().map(|own| {
        let previous = Cell::Number(own.previous.get());
        let close = Cell::Number(own.close.price.get());
        let percent = own.percent.map_or(Cell::Empty, Cell::Number);
        [Cell::Date(own.close.day), text(&own.series), previous, close, percent, text(own.close.method)]
    });
    Output::default().write(COLUMNS, cx.catalogue.house.zone, rows)
}

fn show_corrections(cx: &Context, review: &Review, most: usize) -> Result<()> {
    const COLUMNS: &[(&str, Type)] = &[
        ("day", Type::Date),
        ("series", Type::Text),
        ("currency", Type::Text),
        ("entries", Type::Integer),
        ("to accounts", Type::Amount),
        ("from accounts", Type::Amount),
    ];
    if review.corrections.is_empty() {
        return Ok(writeln!(stdout(), "\nNo earlier day is corrected.")?);
    }
    writeln!(stdout(), "\nCorrections to days that were settled before\n")?;
    let mut rows = Vec::new();
    for correction in review.corrections.iter().take(most) {
        let denomination = correction.denomination;
        rows.push([
            Cell::Date(correction.day),
            text(&correction.series),
            text(denomination.currency),
            Cell::Integer(correction.entries as i64),
            Cell::Number(denomination.total(correction.to_accounts)?),
            Cell::Number(denomination.total(correction.from_accounts)?),
        ]);
    }
    Output::default().write(COLUMNS, cx.catalogue.house.zone, rows)?;
    show_rest(review.corrections.len(), most)
}

fn show_signed(cx: &Context, SignedOff { sign_off, instructions, calls, review, .. }: &SignedOff) -> Result<()> {
    const COLUMNS: &[(&str, Type)] = &[
        ("instruction", Type::Integer),
        ("value date", Type::Date),
        ("member", Type::Text),
        ("currency", Type::Text),
        ("amount", Type::Amount),
        ("reference", Type::Text),
    ];
    let Some(sign_off) = sign_off else { return show(cx, review, usize::MAX) };
    let issued = counted(instructions.len(), "instruction", "instructions");
    writeln!(stdout(), "Sign-off {} passed {}, and issued {issued}.", sign_off.id, sign_off.day)?;
    if let Some(from) = sign_off.from {
        writeln!(stdout(), "What was posted before {from} counts as paid by other means.")?;
    }
    if !instructions.is_empty() {
        writeln!(stdout())?;
        let rows = instructions.iter().map(|own| {
            let currency = text(own.amount.denomination.currency);
            let amount = Cell::Number(own.amount.amount());
            [
                Cell::Integer(own.id),
                Cell::Date(own.value_date),
                text(own.payee()),
                currency,
                amount,
                text(&own.reference),
            ]
        });
        Output::default().write(COLUMNS, cx.catalogue.house.zone, rows)?;
    }
    show_withheld(cx, review, usize::MAX)?;
    if !calls.is_empty() {
        writeln!(stdout(), "\nIt issued {}:", counted(calls.len(), "daily margin call", "daily margin calls"))?;
    }
    for call in calls {
        writeln!(stdout(), "  {call}")?;
    }
    show_warnings(review)?;
    show_depository(review)?;
    show_waived(&review.waived)?;
    show_idle_waivers(review)
}

/// The seal is made as the sign-off commits, so it is read afterwards.
async fn show_seal(cx: &Context, signed: &SignedOff) -> Result<()> {
    let Some(sign_off) = &signed.sign_off else { return Ok(()) };
    if let Some(seal) = cx.store.read().await?.seal_of_sign_off(sign_off.id).await? {
        writeln!(stdout(), "\nSeal to keep: {seal}")?;
    }
    Ok(())
}
