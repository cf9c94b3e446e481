//! The demo's made-up bank. The house takes it up for its last signed-off day, and one member then fails to pay.

use std::collections::BTreeMap;

use anyhow::{Context as _, Result, ensure};
use chrono::NaiveDate;
use rust_decimal::Decimal;
use store::alerts::AlertKind;
use store::sign_offs::Instruction;

use super::{FIRST_DAY, LAST_DAY, day, import_files};
use crate::jobs::bank::{paid_elsewhere, pay};
use crate::jobs::{Context, alerts};

/// The payment files are written on this evening, for the next day.
pub const FIRST_FILES: NaiveDate = day(4, 29);
/// This member has given no mandate, and forgets to pay what it owes in one currency.
pub const LATE_MEMBER: &str = "HAVNBANK";
pub const LATE_CURRENCY: &str = "USD";

pub const CONFIG: &str = r#"
[bank]
name = "Demo Clearing AS"
town = "Oslo"
country = "NO"
accounts.DKK = { iban = "NO5899990010028", bic = "TESTNOKK", creditor_id = "NO00ZZZ123456785" }
accounts.EUR = { iban = "NO3699990010036", bic = "TESTNOKK", creditor_id = "NO00ZZZ123456785" }
accounts.NOK = { iban = "NO1499990010044", bic = "TESTNOKK", creditor_id = "NO00ZZZ123456785" }
accounts.SEK = { iban = "NO8999990010052", bic = "TESTNOKK", creditor_id = "NO00ZZZ123456785" }
accounts.USD = { iban = "NO6799990010060", bic = "TESTNOKK", creditor_id = "NO00ZZZ123456785" }
"#;

/// The member, its IBAN, its name and town, and the currencies that the account holds.
const MEMBERS: &[(&str, &str, &str, &[&str])] = &[
    ("NORDBANK", "NO3999990010079", "Nordbank ASA,Tromsø", &["DKK", "NOK", "SEK", "USD"]),
    ("KYSTBANK", "NO1799990010087", "Kystbank ASA,Ålesund", &["DKK", "EUR", "NOK", "SEK", "USD"]),
    (LATE_MEMBER, "NO9299990010095", "Havnbank ASA,Bergen", &["EUR", "NOK", "USD"]),
];

/// What the house holds in each currency before its first payment file.
const OPENING_BALANCE: i64 = 5_000_000;

/// Records the earlier days as paid, and sends the day that has just been signed off. Returns that day's instructions.
pub async fn begin(cx: &Context) -> Result<Vec<Instruction>> {
    let instructions = last_instructions(cx).await?;
    let first = instructions.first().context("the demo's last sign-off issued no instruction")?;
    paid_elsewhere::record(cx, first.id - 1, "Keyed in at the bank, before the first payment file", false).await?;
    add_bank_accounts(cx).await?;

    // No bank takes the files, so their folder is thrown away. The database keeps their bytes.
    let folder = tempfile::tempdir().context("cannot make a temporary folder for the demo's payment files")?;
    let paid = pay::pay(cx, folder.path(), pay::Request::default()).await?;
    if let Some(failure) = paid.failure {
        return Err(failure);
    }
    ensure!(paid.problems.is_empty(), "the demo could not send every instruction: {:?}", paid.problems);
    Ok(instructions)
}

async fn last_instructions(cx: &Context) -> Result<Vec<Instruction>> {
    let mut tx = cx.store.read().await?;
    let signed = tx.last_sign_off().await?.context("the demo signed nothing off")?;
    Ok(tx.instructions_of(signed.id).await?)
}

/// Imports the members' bank accounts, and acknowledges the alert that each raises.
async fn add_bank_accounts(cx: &Context) -> Result<()> {
    let mut text = "member,currency,iban,bic,name,town,country,mandate,mandate_date\n".to_owned();
    for (member, iban, name_and_town, currencies) in MEMBERS {
        let mandate = if *member == LATE_MEMBER { ",".to_owned() } else { format!("{member}-1,{FIRST_DAY}") };
        for currency in *currencies {
            text += &format!("{member},{currency},{iban},TESTNOKK,{name_and_town},NO,{mandate}\n");
        }
    }
    import_files(cx, vec![("bank-accounts.csv".to_owned(), text)]).await?;

    let mut raised = cx.store.read().await?.open_alerts().await?;
    raised.retain(|open| open.alert.kind == AlertKind::BankAccountChanged);
    alerts::acknowledge(cx, &Vec::from_iter(raised.iter().map(|open| open.id))).await?;
    Ok(())
}

/// The last day's camt.053, with a statement for each currency. It books every instruction but the late one.
pub fn statements(cx: &Context, instructions: &[Instruction]) -> Result<String> {
    let mut booked = BTreeMap::<_, Vec<_>>::new();
    for instruction in instructions {
        let currency = instruction.amount.denomination.currency;
        let is_late = instruction.member == LATE_MEMBER && currency.as_str() == LATE_CURRENCY;
        if !is_late {
            booked.entry(currency).or_default().push(instruction);
        }
    }

    let bank = cx.catalogue.bank().context("the demo has no bank")?;
    let created = format!("<CreDtTm>{LAST_DAY}T18:00:00</CreDtTm>");
    let mut text = format!(
        "<Document xmlns=\"urn:iso:std:iso:20022:tech:xsd:camt.053.001.02\"><BkToCstmrStmt>\n\
         <GrpHdr><MsgId>DEMO-{LAST_DAY}</MsgId>{created}</GrpHdr>\n"
    );
    for (currency, instructions) in booked {
        let iban = &bank.accounts.get(&currency).context("the demo's house lacks a bank account")?.number;
        let opening = Decimal::from(OPENING_BALANCE);
        let paid_out: Decimal = instructions.iter().map(|instruction| instruction.amount.amount()).sum();
        text += &format!(
            "<Stmt><Id>{currency}-{LAST_DAY}</Id><ElctrncSeqNb>1</ElctrncSeqNb>{created}\n\
             <Acct><Id><IBAN>{iban}</IBAN></Id><Ccy>{currency}</Ccy></Acct>\n"
        );
        text += &balance("OPBD", currency.as_str(), opening);
        text += &balance("CLBD", currency.as_str(), opening - paid_out);
        text.extend(instructions.into_iter().map(entry));
        text += "</Stmt>\n";
    }
    Ok(text + "</BkToCstmrStmt></Document>\n")
}

fn balance(code: &str, currency: &str, held: Decimal) -> String {
    let held = amount(currency, held);
    format!("<Bal><Tp><CdOrPrtry><Cd>{code}</Cd></CdOrPrtry></Tp>{held}<Dt><Dt>{LAST_DAY}</Dt></Dt></Bal>\n")
}

fn entry(instruction: &Instruction) -> String {
    let Instruction { id, reference, .. } = instruction;
    let moved = amount(instruction.amount.denomination.currency.as_str(), -instruction.amount.amount());
    format!(
        "<Ntry>{moved}<Sts>BOOK</Sts><BookgDt><Dt>{LAST_DAY}</Dt></BookgDt><AcctSvcrRef>DEMO-{id}</AcctSvcrRef><BkTxCd/>\n\
         <NtryDtls><TxDtls><Refs><EndToEndId>{reference}</EndToEndId></Refs></TxDtls></NtryDtls></Ntry>\n"
    )
}

/// Positive is a credit to the house.
fn amount(currency: &str, signed: Decimal) -> String {
    let direction = if signed < Decimal::ZERO { "DBIT" } else { "CRDT" };
    format!("<Amt Ccy=\"{currency}\">{}</Amt><CdtDbtInd>{direction}</CdtDbtInd>", signed.abs())
}
