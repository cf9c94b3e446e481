//! The plain form of members' bank accounts. A wrong digit here sends money astray, so nothing is mended or guessed.

use settle::bank::{AccountNumber, BankAccount, Bic};

use super::{STATUS, given};
use crate::cell::plain;
use crate::layout::Holds::{Date, Text};
use crate::layout::{Column, Layout};
use crate::row::Row;
use crate::{FileKind, Problem, Records};

/// ISO 20022's limit on an identifier.
const LONGEST_MANDATE: usize = 35;

pub const BANK_ACCOUNTS: Layout = Layout {
    format: "bank accounts",
    kind: FileKind::BankAccounts,
    columns: &[
        Column::required("member", Text),
        Column::required("currency", Text),
        Column::optional("iban", Text),
        Column::optional("bban", Text),
        Column::required("bic", Text).or(&["swift"]),
        Column::required("name", Text),
        Column::required("town", Text).or(&["city"]),
        Column::required("country", Text),
        // If such a column were ignored, the row would replace the member's own bank account.
        Column::optional("margin_account", Text).or(&["account"]),
        Column::optional("mandate", Text).or(&["mandate_id"]),
        Column::optional("mandate_date", Date),
        STATUS,
    ],
    read,
};

fn read(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let member = row.name("member")?.to_owned();
    let currency = row.check("currency", row.catalogue.currency(row.name("currency")?))?.denomination.currency;
    let margin_account = row.optional("margin_account", |row, column| row.name(column))?.unwrap_or_default();
    records.bank_accounts.push(given(row, (member, currency, margin_account.to_owned()), bank_account)?);
    Ok(())
}

fn bank_account(row: &mut Row<'_, '_>) -> Result<BankAccount, Problem> {
    let bic = row.word("bic")?;
    let number = number(row, &bic)?;
    let mandate = row.optional("mandate", |row, _| mandate(row))?;
    let mandate_date = row.optional("mandate_date", Row::day)?;
    if mandate.is_some() && mandate_date.is_none() {
        return Err(row.problem("mandate_date", "is blank; a mandate needs the day on which it was signed"));
    }
    if mandate.is_none() && mandate_date.is_some() {
        return Err(row.problem("mandate", "is blank, but there is a mandate_date; give both or neither"));
    }
    let name = row.name("name")?.to_owned();
    let town = row.name("town")?.to_owned();
    Ok(BankAccount { number, bic, name, town, country: country(row)?, mandate, mandate_date })
}

/// Where a row has both an IBAN and a BBAN, the IBAN is kept, as its check digits vouch for it.
fn number(row: &mut Row<'_, '_>, bic: &Bic) -> Result<AccountNumber, Problem> {
    let iban = row.optional("iban", |row, column| row.check(column, AccountNumber::iban(&plain(row.name(column)?))))?;
    let bban = row.optional("bban", |row, column| row.name(column))?.map(plain);
    match (iban, bban) {
        (None, None) => Err(row.problem("iban", "is blank, and so is bban; give one of them")),
        (Some(iban), Some(bban)) if !iban.is_known_at_home_as(&bban) => {
            Err(row.problem("bban", format!("{bban} is not the account in the IBAN {iban}; give the right one alone")))
        }
        (Some(iban), _) => Ok(iban),
        (None, Some(bban)) => {
            // A Norwegian number has a fixed length and a check digit, which show whether it is whole.
            let may_lack_zeros = row.is_stored_as_number("bban") && bic.country() == "SE";
            let has_decimals = [".0", ".00", ",0", ",00"].iter().any(|decimals| bban.ends_with(decimals));
            if may_lack_zeros || has_decimals {
                let cause = format!(
                    "{bban} has been kept as a number, so it may have lost or gained zeros; \
                     enter it again with the column as text"
                );
                return Err(row.problem("bban", cause));
            }
            row.check("bban", AccountNumber::bban(&bban, bic))
        }
    }
}

/// The member's bank knows a mandate by its exact id, so it cannot be made to fit as a name can.
fn mandate(row: &Row<'_, '_>) -> Result<String, Problem> {
    let id = row.name("mandate")?;
    let refused = |cause: String| Err(row.problem("mandate", format!("{id} {cause}")));
    if let Some(odd) = id.chars().find(|c| !c.is_ascii_alphanumeric() && !"/-?:().,'+ ".contains(*c)) {
        return refused(format!("holds {odd}; banks take only A to Z, digits, spaces and / - ? : ( ) . , ' +"));
    }
    if id.len() > LONGEST_MANDATE {
        return refused(format!("has {} characters, and banks take {LONGEST_MANDATE}", id.len()));
    }
    if id.starts_with('/') || id.ends_with('/') || id.contains("//") {
        return refused("has a slash at an end, or two together, which banks do not take".to_owned());
    }
    Ok(id.to_owned())
}

fn country(row: &Row<'_, '_>) -> Result<String, Problem> {
    let code = row.code("country")?;
    if code == "UK" {
        return Err(row.problem("country", "banks know the United Kingdom as GB"));
    }
    if code.len() != 2 || !code.bytes().all(|byte| byte.is_ascii_uppercase()) {
        return Err(row.problem("country", format!("{code} is not a country's two letters, as NO is")));
    }
    Ok(code)
}

#[cfg(test)]
mod tests {
    use settle::Catalogue;

    use crate::Options;

    const HEADER: &str = "member,currency,name,town,country,iban,bban,bic,mandate,mandate_date";

    /// The number that is read, or the first problem.
    fn outcome(bytes: &[u8]) -> String {
        let document = crate::read(bytes, &Options::default(), &Catalogue::built_in().unwrap()).unwrap();
        let part = &document.parts[0];
        match part.problems.first() {
            Some(problem) => problem.describe("f"),
            None => part.records.bank_accounts[0].value.as_ref().unwrap().number.to_string(),
        }
    }

    fn of_row(cells: &str) -> String {
        outcome(format!("{HEADER}\nNORD,NOK,Nord AS,Bodø,no,{cells}\n").as_bytes())
    }

    #[test]
    fn a_number_is_read_as_people_write_it() {
        // The numbers are the IBAN registry's examples.
        assert_eq!(of_row(",8601.11.17947,DNBANOKK,,"), "86011117947");
        assert_eq!(of_row("NO93 8601 1117 947,8601.11.17947,DNBANOKK,M-1,2019-01-02"), "NO9386011117947");
        assert_eq!(of_row("SE4550000000058398257466,5839-8257466,ESSESESS,,"), "SE4550000000058398257466");
    }

    #[test]
    fn a_row_that_could_send_money_astray_is_refused() {
        let long_mandate = format!("NO9386011117947,,DNBANOKK,{},2019-01-02", "M".repeat(36));
        for (cells, cause) in [
            (",,DNBANOKK,,", "iban: is blank, and so is bban"),
            (",8.60111E+10,DNBANOKK,,", "a spreadsheet has cut short"),
            (",123456789.0,HANDSESS,,", "has been kept as a number"),
            (",58398257646,ESSESESS,,", "its check digit is wrong"),
            ("NO9386011117947,99990000138,DNBANOKK,,", "is not the account in the IBAN"),
            ("NO9386011117947,,DNBANOKK,M-1,", "a mandate needs the day"),
            ("NO9386011117947,,DNBANOKK,,2019-01-02", "give both or neither"),
            ("NO9386011117947,,DNBANOKK,BODØ-1,2019-01-02", "holds Ø"),
            ("NO9386011117947,,DNBANOKK,NA,2019-01-02", "give both or neither"),
            (",00000000000,DNBANOKK,,", "no digit but zero"),
            (&long_mandate, "has 36 characters"),
        ] {
            let said = of_row(cells);
            assert!(said.contains(cause), "{cells}: {said}");
        }
    }

    #[test]
    fn a_swedish_number_in_a_workbook_must_be_text() {
        let mut workbook = rust_xlsxwriter::Workbook::new();
        let sheet = workbook.add_worksheet();
        sheet.write_row(0, 0, HEADER.split(',')).unwrap();
        sheet.write_row(1, 0, "NORD,SEK,Nord AB,Luleå,SE,,,HANDSESS".split(',')).unwrap();
        sheet.write_number(1, 6, 123_456_789).unwrap();
        assert!(outcome(&workbook.save_to_buffer().unwrap()).contains("has been kept as a number"));
    }
}
