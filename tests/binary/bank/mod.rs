//! The bank: payment files out, statements in, and what becomes of each instruction. All is made up.

mod accounts;
mod credits;
mod defaulter;
mod made_up;
mod matching;
mod overdue;
mod owed;
mod pay;
mod resend;
mod statements;
mod three_days;
mod unpaid;

use crate::harness::*;

const HOUSE_IBAN: &str = "NO9799990000014";
const NORD_IBAN: &str = "NO4799990000138";
const SYD_IBAN: &str = "NO4799990000235";
const BANK_ACCOUNTS: &str = "member,currency,iban,bic,name,town,country,mandate,mandate_date";

/// Imports NORD and SYD with their bank accounts, and writes the house's own to `bank.toml`.
pub fn with_members(house: &House) {
    let account = format!(r#"{{ iban = "{HOUSE_IBAN}", bic = "TESTNOKK", creditor_id = "NO00ZZZ123456785" }}"#);
    let config = format!("[bank]\nname = 'Test Clearing'\ntown = 'Oslo'\ncountry = 'NO'\naccounts.NOK = {account}\n");
    house.write("bank.toml", config);
    house.import("account,member,market,currency", "ANNA,NORD,commodities,NOK\nBERG,SYD,commodities,NOK");
    let nord = format!("NORD,NOK,{NORD_IBAN},TESTNOKK,Nord AS,Bodø,NO,,");
    let syd = format!("SYD,NOK,{SYD_IBAN},TESTNOKK,Syd AS,Mandal,NO,SYD-1,2019-01-02");
    house.import(BANK_ACCOUNTS, &format!("{nord}\n{syd}"));
}

/// A house that has signed off 3 June 2019. On the 4th it pays NORD NOK 10,000, and collects as much from SYD, which
/// has given a mandate. Its config is `bank.toml`.
pub fn with_a_day_to_pay(house: House) -> House {
    let house = with_a_day_to_sign_off(house);
    house.ok("sign-off --date 2019-06-03");
    house
}

pub fn with_a_day_to_sign_off(house: House) -> House {
    with_members(&house);
    house.import(TRADES, &cross("T1", "2019-06-03", "FPSA AUG19", "10", "60"));
    house.import(CLOSES, "2019-06-03,FPSA AUG19,61");
    house.ok("run --date 2019-06-03");
    house
}

/// The first reference of a member's latest instruction.
pub fn reference_of(house: &House, member: &str) -> String {
    let sql = format!("select reference from instructions where member = '{member}' order by instruction_id desc");
    house.sql(&sql).remove(0)
}

/// Each instruction as `member status`.
pub fn statuses(house: &House) -> Vec<String> {
    house.sql("select member, status from instructions order by instruction_id")
}

/// A booked entry of a camt message. The amount is in kroner, and positive for a credit to the house.
pub fn entry(bank_reference: &str, day: &str, kroner: i64, end_to_end_id: &str) -> String {
    let amount = kroner.abs();
    let direction = if kroner < 0 { "DBIT" } else { "CRDT" };
    format!(
        "<Ntry><Amt Ccy=\"NOK\">{amount}.00</Amt><CdtDbtInd>{direction}</CdtDbtInd><Sts>BOOK</Sts>
         <BookgDt><Dt>{day}</Dt></BookgDt><ValDt><Dt>{day}</Dt></ValDt><AcctSvcrRef>{bank_reference}</AcctSvcrRef>
         <BkTxCd/><NtryDtls><TxDtls><Refs><EndToEndId>{end_to_end_id}</EndToEndId></Refs></TxDtls></NtryDtls></Ntry>"
    )
}

/// A camt.054 of the house's account.
pub fn notification(id: &str, entries: &[String]) -> String {
    let created = "<CreDtTm>2019-06-04T08:00:00</CreDtTm>";
    format!(
        "<Document xmlns=\"urn:iso:std:iso:20022:tech:xsd:camt.054.001.02\"><BkToCstmrDbtCdtNtfctn>
         <GrpHdr><MsgId>{id}</MsgId>{created}</GrpHdr><Ntfctn><Id>{id}</Id>{created}
         <Acct><Id><IBAN>{HOUSE_IBAN}</IBAN></Id><Ccy>NOK</Ccy></Acct>{}</Ntfctn></BkToCstmrDbtCdtNtfctn></Document>",
        entries.concat()
    )
}

/// Imports a file from the bank, and returns what the import said.
#[track_caller]
pub fn receive(house: &House, content: &str) -> String {
    house.write("from-the-bank", content);
    house.ok("--config bank.toml import from-the-bank")
}
