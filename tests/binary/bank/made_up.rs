//! A made-up bank, which does what the files in the outbox ask and answers into the inbox.
//!
//! It knows nothing of the house's database, and it does not look for duplicates: what is asked twice is paid twice.

use std::collections::BTreeMap;
use std::fs;

use super::*;
use crate::harness::daemon::wait_until;

/// Amounts are in whole kroner.
pub struct Bank<'a> {
    house: &'a House,
    day: &'static str,
    /// What each account has gained, by its IBAN.
    pub books: BTreeMap<String, i64>,
    /// Every transfer made, as its day, its member's account and what the house gained.
    pub journal: Vec<(&'static str, String, i64)>,
    /// An account that can take no payment.
    pub blocked: Option<&'static str>,
    /// The house's balance on the last statement, and its entries since.
    stated: i64,
    entries: Vec<String>,
    messages: usize,
}

/// The text of the first element with this name.
fn text_of<'a>(xml: &'a str, name: &str) -> &'a str {
    let (before, _) = xml.split_once(&format!("</{name}>")).unwrap_or_else(|| panic!("no {name} in {xml}"));
    before.rsplit_once('>').unwrap().1
}

impl<'a> Bank<'a> {
    pub fn new(house: &'a House) -> Self {
        Self {
            house,
            day: "",
            books: BTreeMap::new(),
            journal: Vec::new(),
            blocked: None,
            stated: 0,
            entries: Vec::new(),
            messages: 0,
        }
    }

    pub fn open(&mut self, day: &'static str) {
        self.day = day;
    }

    /// The files in the outbox, without those that are still hidden.
    pub fn waiting_files(&self) -> Vec<std::path::PathBuf> {
        let listed = fs::read_dir(self.house.path("out/bank")).into_iter().flatten().map(Result::unwrap);
        let shown = listed.filter(|file| !file.file_name().to_string_lossy().starts_with('.'));
        shown.map(|file| file.path()).collect()
    }

    /// Waits for a file, and takes away all that are there.
    pub fn fetch(&self) -> Vec<String> {
        wait_until("a file is in the outbox", || !self.waiting_files().is_empty());
        let mut files = Vec::new();
        for path in self.waiting_files() {
            files.push(fs::read_to_string(&path).unwrap());
            fs::remove_file(path).unwrap();
        }
        files
    }

    /// Fetches the files, and does what they ask at once.
    pub fn take_files(&mut self) {
        for file in self.fetch() {
            self.carry_out(&file);
        }
    }

    pub fn carry_out(&mut self, file: &str) {
        let is_collection = file.contains("pain.008");
        let start = if is_collection { "<DrctDbtTxInf>" } else { "<CdtTrfTxInf>" };
        let mut parts = file.split(start);
        let header = parts.next().unwrap();
        assert_eq!(text_of(header, "IBAN"), HOUSE_IBAN);
        assert_eq!(text_of(header, if is_collection { "ReqdColltnDt" } else { "Dt" }), self.day);
        for transfer in parts {
            let account = text_of(transfer, "IBAN");
            let reference = text_of(transfer, "EndToEndId");
            let kroner: i64 = text_of(transfer, "InstdAmt").strip_suffix(".00").unwrap().parse().unwrap();
            if self.blocked == Some(account) {
                self.reject(header, reference);
            } else {
                self.transfer(account, if is_collection { kroner } else { -kroner }, reference);
            }
        }
    }

    /// Moves money from a member's account to the house's, or back if it is negative, and notifies the house.
    pub fn transfer(&mut self, account: &str, kroner: i64, reference: &str) {
        *self.books.entry(account.to_owned()).or_default() -= kroner;
        *self.books.entry(HOUSE_IBAN.to_owned()).or_default() += kroner;
        self.journal.push((self.day, account.to_owned(), kroner));
        let booked = entry(&format!("BOOKING-{}", self.journal.len()), self.day, kroner, reference);
        self.entries.push(booked.clone());
        self.send(|id| notification(id, &[booked]));
    }

    fn reject(&mut self, header: &str, reference: &str) {
        let day = self.day;
        let message = text_of(header, "MsgId");
        let batch = text_of(header, "PmtInfId");
        self.send(|id| {
            format!(
                "<Document xmlns=\"urn:iso:std:iso:20022:tech:xsd:pain.002.001.03\"><CstmrPmtStsRpt>
                 <GrpHdr><MsgId>{id}</MsgId><CreDtTm>{day}T08:00:00</CreDtTm></GrpHdr><OrgnlGrpInfAndSts>
                 <OrgnlMsgId>{message}</OrgnlMsgId><OrgnlMsgNmId>pain.001.001.09</OrgnlMsgNmId></OrgnlGrpInfAndSts>
                 <OrgnlPmtInfAndSts><OrgnlPmtInfId>{batch}</OrgnlPmtInfId><TxInfAndSts>
                 <OrgnlEndToEndId>{reference}</OrgnlEndToEndId><TxSts>RJCT</TxSts>
                 <StsRsnInf><Rsn><Cd>AC06</Cd></Rsn></StsRsnInf></TxInfAndSts></OrgnlPmtInfAndSts>
                 </CstmrPmtStsRpt></Document>"
            )
        });
    }

    /// Sends the day's statement, which repeats every entry that has been notified.
    pub fn close(&mut self) {
        let day = self.day;
        let balance = |code: &str, kroner: i64| {
            let side = if kroner < 0 { "DBIT" } else { "CRDT" };
            format!(
                "<Bal><Tp><CdOrPrtry><Cd>{code}</Cd></CdOrPrtry></Tp><Amt Ccy=\"NOK\">{}.00</Amt>
                 <CdtDbtInd>{side}</CdtDbtInd><Dt><Dt>{day}</Dt></Dt></Bal>",
                kroner.abs()
            )
        };
        let opening = balance("OPBD", self.stated);
        self.stated = self.books[HOUSE_IBAN];
        let closing = balance("CLBD", self.stated);
        let entries = std::mem::take(&mut self.entries).concat();
        let created = format!("<CreDtTm>{day}T18:00:00</CreDtTm>");
        self.send(|id| {
            format!(
                "<Document xmlns=\"urn:iso:std:iso:20022:tech:xsd:camt.053.001.02\"><BkToCstmrStmt>
                 <GrpHdr><MsgId>{id}</MsgId>{created}</GrpHdr><Stmt><Id>{id}</Id>{created}
                 <Acct><Id><IBAN>{HOUSE_IBAN}</IBAN></Id><Ccy>NOK</Ccy></Acct>{opening}{closing}{entries}</Stmt>
                 </BkToCstmrStmt></Document>"
            )
        });
    }

    fn send(&mut self, message: impl FnOnce(&str) -> String) {
        self.messages += 1;
        let id = format!("MESSAGE-{}", self.messages);
        self.house.write("in/.sending", message(&id) + "\n");
        fs::rename(self.house.path("in/.sending"), self.house.path(&format!("in/{id}.xml"))).unwrap();
    }

    /// Waits until the house has imported every message.
    pub fn wait_until_heard(&self) {
        let is_done = |number| self.house.path(&format!("in/done/MESSAGE-{number}.xml")).exists();
        wait_until("the bank's messages are imported", || (1..=self.messages).all(is_done));
    }
}
