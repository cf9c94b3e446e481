//! The statement of an account or a member, as it stood on its day.

use anyhow::{Context as _, Result};
use axum::response::Response;
use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::AccountId;
use settle::account::spelled;
use settle::book::Handover;
use store::Tx;

use super::accounts::{XLSX, attachment, paid_on, terminations};
use super::margin::required;
use crate::jobs::past_day::changes::Dealing;
use crate::jobs::past_day::statement::{Correction, Holder, Reader, Statement};

use crate::web::sight::Sight;
use crate::web::view::{Cell, Form, Page, Tone, day, figure, series, text, url, words};
use crate::web::visit::Visit;

/// Stands for the price of a transfer that states none, and that no close of its own series priced.
const NO_PRICE: &str = "None stated";

/// A statement's page, and where other days' are.
struct Sheet<'a> {
    visit: &'a Visit,
    path: &'static str,
    name: &'a str,
    day: NaiveDate,
    page: Page,
}

pub async fn account(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    let history = tx.account_history().await?;
    let sight = Sight::of_accounts(&history, visit.member());
    let name = sight.spelled(visit.need("name")?)?;
    let mut day = day_asked(visit, &mut tx).await?;
    let seen_days = sight.nearest(&name, day).context("an account that is seen has no days")?;
    // A former member's page opens on the last day that the account was its own.
    if visit.get("date").is_none() {
        day = day.min(*seen_days.end());
    }
    let period = history.periods().find(|period| period.account.name == name);
    let id = period.context("an account that is seen has no details")?.id;
    if let Some(paid) = visit.date("paid")? {
        let entries = tx.entries_within(id, day, Some(paid), seen_days).await?;
        return paid_on(visit, &name, paid, &entries).show(visit).await;
    }

    let mut sheet = Sheet::new(visit, "/account", &name, day);
    let reader = visit.member().map(|member| Reader { member, history: &history });
    match Statement::of(&visit.cx, &mut tx, Holder::Account(id), day, reader).await? {
        Some(statement) if statement.accounts.is_empty() => {
            let why = if sight.sees(&name, day) { "was not yet open" } else { "was not your account" };
            sheet.page.verdict = Some((Tone::Idle, format!("{name} {why} on {day}.")));
        }
        Some(statement) => {
            // The run may have known the account as another member's, whose name a member is not told.
            let member = visit.member().or(statement.accounts.get(&id).map(|account| account.member.as_str()));
            sheet.fill(&statement, member.unwrap_or_default())?;
        }
        None => sheet.say_unsettled(),
    }
    sheet.show().await
}

pub async fn member(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    let history = tx.account_history().await?;
    let members = history.iter().map(|account| &account.member);
    let seen = members.filter(|member| visit.member().is_none_or(|own| own == *member));
    let name = spelled("member", visit.need("name")?, seen)?;
    let day = day_asked(visit, &mut tx).await?;

    let mut sheet = Sheet::new(visit, "/member", &name, day);
    let reader = visit.member().map(|member| Reader { member, history: &history });
    match Statement::of(&visit.cx, &mut tx, Holder::Member(&name), day, reader).await? {
        Some(statement) => sheet.fill(&statement, &name)?,
        None => sheet.say_unsettled(),
    }
    terminations(visit, &mut tx, &mut sheet.page, &name, Some(day)).await?;
    sheet.show().await
}

/// The day that is asked for, or else the last settled one.
async fn day_asked(visit: &Visit, tx: &mut Tx) -> Result<NaiveDate> {
    match visit.date("date")? {
        Some(day) => Ok(day),
        None => Ok(tx.last_run().await?.map_or(visit.today(), |run| run.day)),
    }
}

impl<'a> Sheet<'a> {
    fn new(visit: &'a Visit, path: &'static str, name: &'a str, day: NaiveDate) -> Self {
        let mut page = Page::new("Members", format!("Statement of {name} for {day}"));
        page.is_document = true;
        page.about = visit.cx.catalogue.bank().map(|house| house.name.clone()).unwrap_or_default();
        page.filter = Some(Form::get(path).hidden("name", name).field("date", "date", "Day", day));
        Self { visit, path, name, day, page }
    }

    fn is_of_member(&self) -> bool {
        self.path == "/member"
    }

    async fn show(self) -> Result<Response> {
        if self.visit.get("format") == Some("xlsx") {
            let name = format!("statement-{}-{}.xlsx", self.name, self.day);
            return Ok(attachment(&name, XLSX, self.page.workbook(self.visit)?));
        }
        self.page.show(self.visit).await
    }

    fn say_unsettled(&mut self) {
        self.page.verdict = Some((Tone::Idle, format!("{} is not settled yet, so it has no statement.", self.day)));
    }

    fn fill(&mut self, statement: &Statement, member: &str) -> Result<()> {
        if statement.payment.sign_off.is_none() && !statement.payment.is_by_other_means {
            let warning = format!("{} is settled, but not signed off. Its figures may still change.", self.day);
            self.page.verdict = Some((Tone::Warn, warning));
        }
        self.heading(statement, member);
        self.nets(statement, member);
        self.instructions(statement);
        self.trades(statement)?;
        self.other_dealings(statement);
        self.changes(statement);
        self.positions(statement);
        self.cash(statement)?;
        self.margin(statement);
        Ok(())
    }

    /// Says whose it is, which run it is of, and whether a later one has corrected the day.
    fn heading(&mut self, statement: &Statement, member: &str) {
        let run = &statement.run;
        let house = &self.visit.cx.catalogue.house;
        let minute = |time| house.local(time).format("%Y-%m-%d %H:%M");
        let mut of_run = text(format!("Run {}, {}", run.id, minute(run.finished_at)));
        if self.visit.member().is_none() {
            of_run = of_run.to(url("/run", &[("id", &run.id)]));
        }
        let signed_off = statement.payment.sign_off.as_ref().map_or(text("No"), |own| text(minute(own.signed_at)));

        let mut facts = vec![("Member", text(member).to(url("/member", &[("name", &member), ("date", &self.day)])))];
        if self.is_of_member() {
            facts.push(("Accounts", figure(statement.accounts.len())));
        } else if let Some(account) = statement.accounts.values().next() {
            facts.push(("Account", text(&account.name)));
            facts.push(("Market", words(account.segment)));
        }
        facts.extend([("Day", day(self.day)), ("As it stood after", of_run), ("Signed off", signed_off)]);
        for Correction { run, posted_on, is_next_holders } in &statement.corrected_by {
            let by = text(format!("By run {run}, on {posted_on}")).toned(Tone::Warn);
            let by = if *is_next_holders {
                by.with_note("Posted to the account's next holder")
            } else {
                by.to(url(self.path, &[("name", &self.name), ("date", posted_on)]))
            };
            facts.push(("Corrected later", by));
        }

        let is_of_member = self.is_of_member();
        let has_left = statement.corrected_by.iter().any(|correction| correction.is_next_holders);
        let panel = self.page.panel("Summary").facts(facts);
        if !statement.corrected_by.is_empty() {
            panel.note("The figures here are those from before the correction.");
        }
        if statement.corrected_by.iter().any(|correction| !correction.is_next_holders) {
            let whose = if has_left { " for the accounts that stayed" } else { "" };
            panel.note(format!("The later day's statement has the difference{whose}."));
        }
        if has_left {
            panel.note("An account had moved by then, so its next holder got the correction.");
        }
        let workbook = url(self.path, &[("name", &self.name), ("date", &self.day), ("format", &"xlsx")]);
        panel.link("Download the workbook", workbook);
        if !is_of_member {
            panel.link("Entries as CSV", url("/statement", &[("name", &self.name), ("date", &self.day)]));
        }
    }

    fn nets(&mut self, statement: &Statement, member: &str) {
        let rows = statement.nets().into_iter().map(|((value_date, currency), net)| {
            [day(value_date), text(who_pays(member, net)), text(currency), figure(net)]
        });
        let headings = ["Value date", "Who pays", "Currency", "#Net"];
        self.page.panel("Cash by value date").table(headings, rows, "No cash was posted.");
    }

    fn instructions(&mut self, statement: &Statement) {
        let payment = &statement.payment;
        let rows = payment.instructions.iter().map(|(instruction, share)| {
            let amount = instruction.amount.amount();
            [
                text(&instruction.reference).to(url("/explain/instruction", &[("id", &instruction.id)])),
                day(instruction.value_date),
                text(who_pays(&instruction.member, amount)),
                text(share.denomination.currency),
                figure(amount),
                figure(share.amount()),
            ]
        });
        let none = if payment.is_by_other_means {
            "None. The day is from before the house issued instructions, and was paid by other means."
        } else if payment.sign_off.is_none() {
            "None yet. The sign-off issues them."
        } else {
            "None. No net was left for the bank to pay."
        };
        let headings = ["Reference", "Value date", "Who pays", "Currency", "#Amount", "#From this statement"];
        let panel = self.page.panel("Payment instructions").table(headings, rows, none);
        for amount in &payment.withheld {
            panel.note(format!("{amount} was withheld, as the member was in default."));
        }
    }

    fn trades(&mut self, statement: &Statement) -> Result<()> {
        let mut trades = Vec::from_iter(&statement.trades);
        trades.sort_by_key(|trade| (trade.terms.account, &trade.trade_id, trade.side));
        let mut rows = Vec::new();
        for trade in trades {
            let terms = trade.terms;
            let amended = if trade.replaces.is_some() { "Amended" } else { "" };
            let cells = [
                text(&trade.trade_id).to(url("/trade", &[("id", &trade.trade_id)])).with_note(amended),
                series(statement.directory.series(terms.series)?),
                words(trade.side),
                figure(terms.lots.get().normalize()),
                figure(terms.price.get()),
            ];
            rows.push((terms.account, cells));
        }
        self.by_account(statement, "Trades", ["Trade", "Series", "Side", "#Lots", "#Price"], rows, "None.");
        Ok(())
    }

    /// Most days have no repo, exercise or transfer, so each is shown only if there is any.
    fn other_dealings(&mut self, statement: &Statement) {
        if !statement.repos.is_empty() {
            let rows = statement.repos.iter().map(|(id, side, repo)| {
                [
                    text(&repo.account),
                    text(id),
                    text(repo.isin),
                    words(side),
                    figure(repo.nominal),
                    figure(repo.clean_price.get()),
                    figure(repo.rate.get()),
                    day(repo.start_date),
                    day(repo.end_date),
                ]
            });
            let headings = ["Account", "Trade", "Bond", "Side", "#Nominal", "#Clean price", "#Rate", "Start", "End"];
            self.page.panel("Repos").table(headings, rows, "");
        }
        if !statement.exercises.is_empty() {
            let mut rows = Vec::new();
            for (account, option, lots) in &statement.exercises {
                rows.push((*account, [series(option), figure(lots.get().normalize())]));
            }
            self.by_account(statement, "Instructions to exercise", ["Series", "#Lots"], rows, "");
        }
        if !statement.transfers.is_empty() {
            let mut rows = Vec::new();
            // The other account is not named, as it may be another member's.
            for (moved, transfer) in &statement.transfers {
                for (account, way) in [(transfer.from, "Given up"), (transfer.to, "Taken over")] {
                    if statement.accounts.contains_key(&account) {
                        let cells = [
                            text(&transfer.transfer_id),
                            series(moved).with_note(&transfer.trade_id),
                            text(way),
                            figure(transfer.lots.get().normalize()),
                            transfer_price(transfer),
                        ];
                        rows.push((account, cells));
                    }
                }
            }
            self.by_account(statement, "Transfers", ["Transfer", "Series", "Position", "#Lots", "#Price"], rows, "");
        }
    }

    /// Most days have none, so they are shown only if there is any.
    fn changes(&mut self, statement: &Statement) {
        let mut rows = Vec::new();
        for change in &statement.changes.listed {
            let id = text(&change.id);
            let (id, side, lots) = match change.dealing {
                Dealing::Traded(side) => {
                    (id.to(url("/trade", &[("id", &change.id)])), words(side), side.signed(change.lots))
                }
                Dealing::GaveUp => (id, text("Given up"), -change.lots),
                Dealing::TookOver => (id, text("Taken over"), change.lots),
            };
            let cells = [
                id,
                day(change.day),
                text(if change.is_new { "Added" } else { "Taken out" }),
                series(&change.series),
                side,
                figure(lots.get().normalize()),
                change.price.map_or(text(NO_PRICE), |price| figure(price.get())),
                figure(change.effect().get().normalize()),
            ];
            rows.push((change.account, cells));
        }
        for ((account, held), lots) in &statement.changes.inherited {
            let none = Cell::default;
            let what = text("From before the account was yours");
            let net = figure(lots.get().normalize());
            rows.push((*account, [none(), none(), what, series(held), none(), none(), none(), net]));
        }
        if !rows.is_empty() {
            let headings =
                ["Trade or transfer", "Dated", "Change", "Series", "Side", "#Lots", "#Price", "#To the position"];
            self.by_account(statement, "Changes to earlier days", headings, rows, "");
        }
    }

    fn positions(&mut self, statement: &Statement) {
        let mut rows = Vec::new();
        for ((account, held), lots) in &statement.positions {
            let close = statement.closes.get(held).copied().unwrap_or_default();
            let mut price = close.then.map_or(text("None"), |close| figure(close.price.get()));
            if close.is_corrected() {
                let now = close.now.map(|now| format!("Corrected later to {}", now.price));
                price = price.with_note(now.as_deref().unwrap_or("Withdrawn later"));
            } else if close.then.is_some() {
                price = price.to(url("/explain/close", &[("series", held), ("date", &self.day)]));
            }
            let method = close.then.map(|close| words(close.method)).unwrap_or_default();
            rows.push((*account, [series(held), method, figure(lots.get().normalize()), price]));
        }
        let headings = ["Series", "Close set by", "#Lots", "#Close"];
        self.by_account(statement, "Positions at the day's end", headings, rows, "None.");
    }

    fn cash(&mut self, statement: &Statement) -> Result<()> {
        let mut entries = Vec::new();
        for entry in &statement.entries {
            entries.push((entry, statement.directory.series(entry.series)?));
        }
        entries.sort_by_key(|(entry, series)| (entry.account, *series, entry.value_date, entry.id));
        let mut rows = Vec::new();
        for (entry, posted_for) in entries {
            let cells = [
                series(posted_for),
                words(entry.kind).with_note(if entry.kind.is_book_entry() { "Moves no cash" } else { "" }),
                statement.corrects(entry).map(|corrected| day(corrected).toned(Tone::Warn)).unwrap_or_default(),
                day(entry.value_date),
                text(entry.amount.denomination.currency),
                figure(entry.amount.amount()).to(url("/explain/entry", &[("id", &entry.id)])),
            ];
            rows.push((entry.account, cells));
        }
        let headings = ["Series", "Kind", "Corrects", "Value date", "Currency", "#To the account"];
        self.by_account(statement, "Cash by series", headings, rows, "None.");
        Ok(())
    }

    fn margin(&mut self, statement: &Statement) {
        let mut margins = Vec::new();
        let mut collateral = Vec::new();
        for margin in &statement.margins {
            if let Some(figures) = &margin.figures {
                let name = text(&margin.name).to(url("/margin", &[("account", &margin.name), ("date", &self.day)]));
                margins.push([
                    name.with_note(if figures.is_complete { "" } else { "A part is an estimate, or is lacking" }),
                    text(figures.currency),
                    figure(figures.initial_margin),
                    figure(required(figures.requirement + figures.initial_margin)),
                    figure(required(figures.requirement)),
                    figure(figures.collateral),
                    figure(figures.deficit),
                ]);
            }
            for (asset, (balance, _)) in &margin.collateral {
                if !balance.quantity.is_zero() {
                    collateral.push([text(&margin.name), text(asset), figure(balance.quantity)]);
                }
            }
        }
        let headings = [
            "Margin account",
            "Currency",
            "#Initial margin",
            "#Plus owed on positions and cash",
            "#Margin required",
            "#Collateral",
            "#Deficit",
        ];
        let panel = self.page.panel("Margin at the day's end").table(headings, margins, "No figures.");
        if statement.margins.iter().any(|margin| margin.figures.is_some()) {
            panel.note(
                "Margin required is the initial margin plus what is owed on positions and cash: cash not yet paid, \
                losses not yet settled and written options, less the same in the account's favour. \
                Below zero, the account is in credit.",
            );
        }
        let is_shown = |name: &String| statement.margins.iter().any(|margin| margin.name == *name);
        if !statement.accounts.values().all(|account| is_shown(&account.margin_account)) {
            panel.note("A margin account that was shared with another member is left out, and so is its collateral.");
        }
        let headings = ["Margin account", "Asset", "#Quantity"];
        self.page.panel("Collateral held").table(headings, collateral, "None.");
    }

    /// Adds a panel with a table. A member's has the account first in each row, and is in order of that.
    fn by_account<const N: usize>(
        &mut self,
        statement: &Statement,
        title: &str,
        headings: [&'static str; N],
        mut rows: Vec<(AccountId, [Cell; N])>,
        none: &str,
    ) {
        if !self.is_of_member() {
            self.page.panel(title).table(headings, rows.into_iter().map(|(_, cells)| cells), none);
            return;
        }
        let name_of = |id: &AccountId| statement.accounts.get(id).map_or("", |account| account.name.as_str());
        rows.sort_by_key(|(id, _)| name_of(id));
        let day = self.day;
        let rows = rows.into_iter().map(|(id, cells)| {
            let name = name_of(&id);
            let mut row = vec![text(name).to(url("/account", &[("name", &name), ("date", &day)]))];
            row.extend(cells);
            row
        });
        self.page.panel(title).grid(["Account"].into_iter().chain(headings).map(str::to_owned), rows, none);
    }
}

fn transfer_price(transfer: &Handover) -> Cell {
    match (transfer.price, transfer.earlier_close) {
        (Some(price), _) => figure(price.get()),
        (None, Some(close)) => figure(close.price.get()),
        (None, None) => text(NO_PRICE),
    }
}

fn who_pays(member: &str, amount: Decimal) -> String {
    if amount.is_zero() {
        "Nobody".to_owned()
    } else if amount.is_sign_positive() {
        format!("The house pays {member}")
    } else {
        format!("{member} pays the house")
    }
}
