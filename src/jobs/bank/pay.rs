//! Puts the instructions that have not been sent into files for the bank.
//!
//! One transaction records the files, their bytes and their items, before anything is written to the folder. So
//! whatever is killed or repeated, a reference has one message id, and a message id one content. Getting the files into
//! the folder is left to [`delivery`].

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::Result;
use ingest::pain::Message;
use settle::bank::{BankAccount, Dispatch, Flow, Hindrance, HouseBank, Order, Unsent, message_id};
use settle::instructions::InstructionStatus;
use store::Tx;
use store::alerts::{Alert, AlertKind};
use store::bank::{BankFile, InstructionStep, Progress};
use store::sign_offs::Instruction;
use store::sources::Packed;

use super::{delivery, house_bank, quoted};
use crate::jobs::references::random_bytes;
use crate::jobs::{Context, counted};

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Request {
    /// Writes only the collections, or only the payments.
    pub only: Option<Flow>,
    /// The operator's word that what fell due before the house's first file is still unpaid.
    pub late: bool,
}

#[derive(Debug)]
pub(crate) struct Paid {
    /// What became of the instructions that were in no file.
    pub dispatch: Dispatch,
    /// The instructions that stay out of the files, as their members are in default.
    pub stopped: Vec<Instruction>,
    /// The files that have got their names, among them any that an earlier call had only recorded.
    pub written: Vec<PathBuf>,
    /// The instructions that were left, and the files that may not have reached the bank.
    pub problems: Vec<Alert>,
    /// Why a recorded file could not be put in the folder. The next call tries again.
    pub failure: Option<anyhow::Error>,
}

/// What [`pay`] would do. It stores and writes nothing.
pub(crate) async fn preview(cx: &Context, request: Request) -> Result<Paid> {
    let mut tx = cx.store.read().await?;
    let unsent = tx.unsent_instructions().await?;
    let mut dispatch = plan(cx, &mut tx, &unsent, request).await?;
    if let Some(flow) = request.only {
        dispatch.keep_only(flow);
    }
    let mut problems = alerts_of(&dispatch);
    problems.extend(delivery::alerts(cx, &mut tx).await?);
    let stopped = stopped(&mut tx, &unsent).await?;
    Ok(Paid { dispatch, stopped, written: Vec::new(), problems, failure: None })
}

/// Records the files that are due, and puts them in the folder. After an error, nothing new has been recorded.
pub(crate) async fn pay(cx: &Context, folder: &Path, request: Request) -> Result<Paid> {
    let house = house_bank(cx)?;
    let folder = delivery::open_folder(folder)?;

    let mut tx = cx.store.write().await?;
    let unsent = tx.unsent_instructions().await?;
    let mut dispatch = plan(cx, &mut tx, &unsent, request).await?;
    if let Some(flow) = request.only {
        dispatch.keep_only(flow);
    }
    let is_overdue = |progress: &&Progress| progress.status == InstructionStatus::Overdue;
    let overdue = BTreeSet::from_iter(unsent.iter().filter(is_overdue).map(|progress| progress.instruction.id));
    for order in &dispatch.orders {
        record(cx, &mut tx, house, order, &overdue).await?;
    }
    let stopped = stopped(&mut tx, &unsent).await?;
    tx.commit().await?;

    let mut paid = Paid { problems: alerts_of(&dispatch), dispatch, stopped, written: Vec::new(), failure: None };
    let delivered = delivery::deliver_all(cx, &folder, request.only, &mut paid.written).await;
    let alerted = async {
        let mut tx = cx.store.write().await?;
        paid.problems.extend(delivery::alerts(cx, &mut tx).await?);
        update_alerts(cx, &mut tx, request).await?;
        anyhow::Ok(tx.commit().await?)
    }
    .await;
    paid.failure = delivered.and(alerted).err();
    Ok(paid)
}

async fn stopped(tx: &mut Tx, unsent: &[Progress]) -> Result<Vec<Instruction>> {
    let defaulters = tx.present_defaulters().await?;
    let instructions = unsent.iter().map(|progress| &progress.instruction);
    Ok(instructions.filter(|instruction| defaulters.of(&instruction.member).is_some()).cloned().collect())
}

/// It plans both directions, whichever is asked for, since the alerts cover both.
async fn plan(cx: &Context, tx: &mut Tx, instructions: &[Progress], request: Request) -> Result<Dispatch> {
    let today = cx.today();
    let began = tx.first_bank_file().await?.map_or(today, |first| cx.catalogue.house.day_of(first.created_at));
    // Nobody has had the time to pay by other means what was signed off on that very day, however old its value date.
    let last_signed_before = tx.last_sign_off_before(cx.catalogue.house.start_of(began)).await?;
    let as_of = tx.last_source().await?;
    let accounts = tx.current::<BankAccount>(as_of).await?;
    let quoted = quoted::by_unmatched_entries(tx).await?;
    let defaulters = tx.defaulters(as_of).await?;
    let mut unsent = Vec::new();
    for Progress { instruction, reference, .. } in instructions {
        // It waits for the declaration to be lifted, and the default's own alert stands for it.
        if defaulters.of(&instruction.member).is_some() {
            continue;
        }
        let margin_account = instruction.margin_account.clone();
        let currency = instruction.amount.denomination.currency;
        let key = (instruction.member.clone(), currency, margin_account.clone().unwrap_or_default());
        let is_vouched_for = request.late && request.only.is_none_or(|flow| flow == Flow::of(instruction.amount));
        // An operator who gives an instruction a new reference has said that it is unpaid.
        let is_known_unpaid = is_vouched_for || *reference != instruction.reference;
        let is_from_before = instruction.value_date < began && instruction.sign_off <= last_signed_before;
        unsent.push(Unsent {
            instruction: instruction.id,
            reference: reference.clone(),
            member: instruction.member.clone(),
            margin_account,
            amount: instruction.amount,
            value_date: instruction.value_date,
            account: accounts.get(&key).map(|(account, _)| account.clone()),
            may_be_paid: is_from_before && !is_known_unpaid,
            quoted_by: quoted.get(&instruction.id).copied(),
        });
    }
    Ok(Dispatch::plan(unsent, house_bank(cx)?, &cx.catalogue, today))
}

async fn record(cx: &Context, tx: &mut Tx, house: &HouseBank, order: &Order, overdue: &BTreeSet<i64>) -> Result<()> {
    let id = message_id(cx.today(), random_bytes()?);
    let now = cx.clock.now();
    let message = Message { id: &id, created_at: now, house, order };
    let bytes = Packed::new(&message.to_xml()?)?;
    let file = BankFile {
        id: tx.next_bank_file_id().await?,
        message_id: id.clone(),
        format: message.format().to_owned(),
        // A transport that goes by name takes the collections first.
        name: format!("{}-{}-{}-{id}.xml", order.flow, order.day, order.denomination.currency),
        bank_account: order.account.number.to_string(),
        denomination: order.denomination,
        value_date: order.day,
        sha256: bytes.sha256.clone(),
        created_at: now,
        created_by: cx.author.clone(),
    };
    tx.add_file(&bytes).await?;
    tx.add_bank_file(&file, &message.batch_id(), &order.transfers).await?;

    let mut steps = Vec::new();
    for transfer in &order.transfers {
        // To ask the bank for overdue cash does not make it less overdue.
        let is_overdue = overdue.contains(&transfer.instruction);
        steps.push(InstructionStep {
            instruction: transfer.instruction,
            status: if is_overdue { InstructionStatus::Overdue } else { InstructionStatus::Sent },
            time: now,
            taken_by: cx.author.clone(),
            detail: format!("sent in message {id}"),
        });
    }
    Ok(tx.add_instruction_steps(&steps).await?)
}

/// Makes the open alerts those of the instructions and files that are held up now.
pub(crate) async fn update_alerts(cx: &Context, tx: &mut Tx, request: Request) -> Result<()> {
    if cx.catalogue.bank().is_none() {
        return Ok(());
    }
    let unsent = tx.unsent_instructions().await?;
    let mut alerts = alerts_of(&plan(cx, tx, &unsent, request).await?);
    alerts.extend(delivery::alerts(cx, tx).await?);
    Ok(tx.set_alerts(AlertKind::InstructionUnsent, &alerts, cx.clock.now()).await?)
}

/// One for each instruction that is left. Those from before the first file may be years of them, and share one.
fn alerts_of(dispatch: &Dispatch) -> Vec<Alert> {
    let mut alerts = Vec::new();
    let mut earlier = Vec::new();
    for (unsent, hindrance) in &dispatch.left {
        if *hindrance == Hindrance::MayBePaid {
            earlier.push(unsent.instruction);
            continue;
        }
        let Unsent { instruction, amount, value_date, .. } = unsent;
        let holder = unsent.holder();
        let message =
            format!("Instruction {instruction}, {amount} for {holder} on {value_date}, is not sent: {hindrance}");
        alerts.push(Alert::new(AlertKind::InstructionUnsent, format!("instruction {instruction}"), message));
    }
    if let Some(last) = earlier.last() {
        let message = format!(
            "{} due before the house made its first payment file, and not sent; the last is {last}. Record what was paid \
             by other means with `settled bank paid --through ID --reason TEXT`, and send the rest with `settled pay --late`",
            counted(earlier.len(), "instruction was", "instructions were")
        );
        alerts.push(Alert::new(AlertKind::InstructionUnsent, "earlier instructions", message));
    }
    alerts
}
