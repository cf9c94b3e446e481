//! What must hold of the house after every step. It is worked out from the views and the simulation's own record of
//! accounts, with none of the product's netting or checks.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use chrono::NaiveDate;
use settle::{Catalogue, Series};

use super::accounts::Accounts;
use crate::harness::inside::Reader;

/// Three accounts trade each series, and each amount is rounded by at most half a minor unit.
const MOST_ROUNDING: i64 = 1;

/// All that a run leaves for people and other systems, apart from the ledger and its own row.
const FIGURES: [&str; 10] = [
    // A row a day is much quicker to fetch than a row a close.
    "select string_agg(series || ' ' || price || ' ' || method, ', ' order by series) from closing_prices
     group by business_date order by business_date",
    "select * from positions order by 1, 2",
    "select * from contracts order by 1, 2, 3, 4",
    "select * from deliveries order by business_date, series, account, trade_id, leg, step",
    "select * from curves order by date, curve, end_date",
    "select * from margins order by time, margin_account",
    "select * from product_margins where business_date = (select max(business_date) from runs) order by 1, 2, 3",
    "select * from checks order by business_date, kind, subject",
    "select * from alerts order by alert_id",
    "select max(entry_id) from settlements",
];

struct Entry {
    id: i64,
    business_date: NaiveDate,
    value_date: NaiveDate,
    account: String,
    currency: String,
    minor: i64,
}

/// The value date, member and currency of a payment.
type Payment = (NaiveDate, String, String);

pub struct Auditor {
    pub reader: Reader,
    catalogue: Arc<Catalogue>,
    last_entry: i64,
    /// The sum over all accounts, by series, day settled and kind.
    nets: BTreeMap<[String; 3], i64>,
    /// The bank-paid entries that no sign-off has reached, oldest first.
    unsigned: Vec<Entry>,
    /// The day of each sign-off so far.
    pub signed_off: Vec<NaiveDate>,
    /// Every instruction, as it was first seen.
    instructions: Vec<Vec<String>>,
    /// A line for each entry that has been signed off: its id, its instruction and the member.
    instructed: Vec<[String; 3]>,
}

impl Auditor {
    pub fn new(reader: Reader, catalogue: Arc<Catalogue>) -> Self {
        Self {
            reader,
            catalogue,
            last_entry: 0,
            nets: BTreeMap::new(),
            unsigned: Vec::new(),
            signed_off: Vec::new(),
            instructions: Vec::new(),
            instructed: Vec::new(),
        }
    }

    /// `unmatched` has the day and series of each trade that lacks a side.
    pub async fn after_step(&mut self, accounts: &Accounts, unmatched: &BTreeSet<[String; 2]>) {
        // The sums change only with new entries, and a late side is in them only once a run has seen it.
        if self.read_new_entries().await {
            self.assert_matched_books_net_to_zero(unmatched);
        }
        self.assert_new_sign_offs_pay_what_is_due(accounts).await;
        self.assert_no_instruction_has_changed().await;
    }

    /// Returns whether there were any.
    async fn read_new_entries(&mut self) -> bool {
        let sql = format!(
            "select entry_id, business_date, value_date, coalesce(corrects_date, business_date), account, series, kind,
                currency, amount_minor
            from settlements where entry_id > {} order by entry_id",
            self.last_entry
        );
        let rows = self.reader.columns(&sql).await;
        let has_news = !rows.is_empty();
        for [id, business_date, value_date, settles, account, series, kind, currency, minor] in rows {
            let entry = Entry {
                id: id.parse().unwrap(),
                business_date: business_date.parse().unwrap(),
                value_date: value_date.parse().unwrap(),
                account,
                currency,
                minor: minor.parse().unwrap(),
            };
            let is_paid_by_bank = !self.moves_against_securities(&series, &kind);
            self.last_entry = entry.id;
            *self.nets.entry([series, settles, kind]).or_default() += entry.minor;
            if is_paid_by_bank {
                self.unsigned.push(entry);
            }
        }
        has_news
    }

    fn moves_against_securities(&self, series: &str, kind: &str) -> bool {
        match kind {
            "repo_start" | "repo_end" | "failed_delivery" | "late_delivery" => true,
            "delivery" => Series::parse(series, &self.catalogue).unwrap().equity().is_some(),
            _ => false,
        }
    }

    /// What a default draws from a member goes to the house, and has no other side.
    fn assert_matched_books_net_to_zero(&self, unmatched: &BTreeSet<[String; 2]>) {
        for ([series, day, kind], net) in self.nets.iter().filter(|(_, net)| net.abs() > MOST_ROUNDING) {
            let lacks_a_side = unmatched.iter().any(|[traded, half]| half == series && traded <= day);
            assert!(lacks_a_side || kind == "default_loss", "the {kind} of {series} on {day} nets to {net}");
        }
    }

    async fn assert_new_sign_offs_pay_what_is_due(&mut self, accounts: &Accounts) {
        let sql = format!(
            "select sign_off_id, business_date, last_entry_id from sign_offs where sign_off_id > {} order by 1",
            self.signed_off.len()
        );
        for [id, day, last_entry] in self.reader.columns(&sql).await {
            assert_eq!(last_entry, self.last_entry.to_string(), "sign-off {id} must reach the end of the ledger");
            let day = day.parse().unwrap();

            let sql = format!(
                "select instruction_id, value_date, member, currency, amount_minor from instructions
                where sign_off_id = {id}"
            );
            let mut issued = BTreeMap::new();
            let mut ids = BTreeMap::new();
            for [instruction, value_date, member, currency, minor] in self.reader.columns(&sql).await {
                let payment: Payment = (value_date.parse().unwrap(), member, currency);
                assert_eq!(ids.insert(payment.clone(), instruction), None, "{payment:?} is instructed twice");
                issued.insert(payment, minor.parse().unwrap());
            }
            assert_eq!(issued, self.due(accounts, day), "the instructions of sign-off {id}");

            // An entry whose member's net is zero has no instruction.
            for entry in std::mem::take(&mut self.unsigned) {
                let payment = self.payment_of(&entry, accounts, day);
                let instruction = ids.get(&payment).cloned().unwrap_or_default();
                self.instructed.push([entry.id.to_string(), instruction, payment.1]);
            }
            let sql = format!("select * from instructions where sign_off_id = {id} order by instruction_id");
            self.instructions.extend(self.reader.rows(&sql).await);
            self.signed_off.push(day);
            self.assert_each_entry_is_in_its_instruction().await;
        }
    }

    /// What a sign-off of `day` owes for the entries that none has reached, in minor units.
    pub fn due(&self, accounts: &Accounts, day: NaiveDate) -> BTreeMap<Payment, i64> {
        let mut due = BTreeMap::new();
        for entry in &self.unsigned {
            *due.entry(self.payment_of(entry, accounts, day)).or_default() += entry.minor;
        }
        due.retain(|_, minor| *minor != 0);
        due
    }

    fn payment_of(&self, entry: &Entry, accounts: &Accounts, signed_off: NaiveDate) -> Payment {
        let mut products = self.catalogue.products();
        let product = products.find(|product| product.denomination.currency.as_str() == entry.currency).unwrap();
        let value_date = entry.value_date.max(product.payment_calendar.after(signed_off));
        let member = accounts.member_on(&entry.account, entry.business_date);
        (value_date, member.to_owned(), entry.currency.clone())
    }

    pub async fn assert_each_entry_is_in_its_instruction(&mut self) {
        let sql = "select entry_id, instruction_id, member from instruction_entries order by entry_id";
        assert_same(&self.reader.columns(sql).await, &self.instructed, sql);
    }

    async fn assert_no_instruction_has_changed(&mut self) {
        let sql = "select * from instructions order by instruction_id";
        assert_same(&self.reader.rows(sql).await, &self.instructions, sql);
    }

    pub async fn figures(&mut self) -> Vec<Vec<Vec<String>>> {
        let mut figures = Vec::new();
        for sql in FIGURES {
            figures.push(self.reader.rows(sql).await);
        }
        figures
    }

    pub async fn assert_figures_are(&mut self, before: &[Vec<Vec<String>>]) {
        for (sql, before) in FIGURES.iter().zip(before) {
            assert_same(&self.reader.rows(sql).await, before, &format!("a second run has changed: {sql}"));
        }
    }
}

/// Shows only the first row that differs.
#[track_caller]
pub fn assert_same<Row: PartialEq + std::fmt::Debug>(found: &[Row], due: &[Row], what: &str) {
    for at in 0..found.len().max(due.len()) {
        assert_eq!(found.get(at), due.get(at), "{what}");
    }
}
