//! The trades and repos of one day, or those with one id.

use anyhow::Result;
use axum::response::Response;
use chrono::NaiveDate;
use settle::account::{AccountHistory, spelled};
use settle::calendar::LATEST_DAY;
use settle::repo::Repo;
use settle::{AccountId, Series};
use store::Tx;
use store::report::TradeRow;
use store::series::Scope;

use crate::report::Query;
use crate::web::sight::Sight;
use crate::web::view::{Cell, Form, Page, day, figure, text, url, words};
use crate::web::visit::Visit;

const HEADINGS: [(&str, &str); 7] = [
    ("Trade", "trade_id"),
    ("Day", "trade_date"),
    ("Account", "account"),
    ("Series", "series"),
    ("Side", "side"),
    ("#Lots", "lots"),
    ("#Price", "price"),
];

/// What the visitor has narrowed the trades to, spelled as it is stored. A member is always narrowed to itself.
struct Asked {
    account: Option<String>,
    member: Option<String>,
    series: Option<Series>,
}

impl Asked {
    fn of(visit: &Visit, history: &AccountHistory) -> Result<Self> {
        let sight = Sight::of_accounts(history, visit.member());
        let members = history.iter().map(|account| &account.member);
        let members = members.filter(|member| visit.member().is_none_or(|own| own == *member));
        let member = visit.get("member").map(|name| spelled("member", name, members)).transpose()?;
        let read_series = |name| Series::parse_on(name, &visit.cx.catalogue, Some(visit.today()));
        Ok(Self {
            account: visit.get("account").map(|name| sight.spelled(name)).transpose()?,
            member: member.or(visit.member().map(str::to_owned)),
            series: visit.get("series").map(read_series).transpose()?,
        })
    }

    fn takes(&self, account: &str, member: &str) -> bool {
        self.account.as_ref().is_none_or(|asked| asked == account)
            && self.member.as_ref().is_none_or(|asked| asked == member)
    }

    /// The stored series that the trades' report shows for the one that is asked for: a strip has its months too.
    async fn scope(&self, visit: &Visit, tx: &mut Tx) -> Result<Scope> {
        let Some(series) = &self.series else { return Ok(Scope::All) };
        let directory = tx.directory(&visit.cx.catalogue).await?;
        let legs = series.legs();
        Ok(Scope::Only(legs.iter().chain([series]).filter_map(|series| directory.id(series).ok()).collect()))
    }

    async fn latest_day(&self, tx: &mut Tx, history: &AccountHistory, scope: &Scope) -> Result<Option<NaiveDate>> {
        if self.account.is_some() || self.member.is_some() {
            let own = history.periods().filter(|period| self.takes(&period.account.name, &period.account.member));
            let own: Vec<AccountId> = own.map(|period| period.id).collect();
            // An account's trades after it moved are not the business of the member that had it.
            let is_still_own = |day: NaiveDate| {
                own.iter()
                    .all(|id| history.get(*id, day).is_some_and(|account| self.takes(&account.name, &account.member)))
            };
            if let Some(day) = tx.last_trade_day_of(&own, scope).await?
                && is_still_own(day)
            {
                return Ok(Some(day));
            }
        }
        Ok(tx.trade_day_before(LATEST_DAY, scope).await?)
    }

    fn query(&self) -> Query {
        Query {
            account: self.account.clone(),
            member: self.member.clone(),
            series: self.series.as_ref().map(Series::to_string),
            ..Query::default()
        }
    }
}

pub async fn show(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    let history = tx.account_history().await?;
    let asked = Asked::of(visit, &history)?;
    let as_of = tx.last_source().await?;
    let cells = |row: &TradeRow| {
        [
            trade_link(&row.trade_id),
            day(row.trade_date),
            account_link(&row.account, row.trade_date),
            visit.series(&row.series).to(url("/prices", &[("series", &row.series), ("date", &row.trade_date)])),
            words(&row.side),
            figure(row.lots),
            figure(row.price),
        ]
    };
    let mut query = asked.query();
    if visit.member().is_some() {
        query.member = None;
    }

    let mut page = Page::new("Trades", "Trades");
    let repos = if let Some(id) = visit.get("id").map(|id| id.trim().to_owned()) {
        page.about = "as they stand, on any day".to_owned();
        page.filter = Some(form(visit, None));
        let mut filter = visit.filter::<TradeRow>(&mut tx, query).await?;
        filter.among.push(("trade_id", vec![id.clone()]));
        let rows: Vec<TradeRow> = tx.rows_as(&filter, &visit.cx.catalogue.house).await?;
        let none = "No trade with that id stands. The search also finds cancelled ones, and the start of an id.";
        let panel = page.panel(format!("With the id {id}")).link("Search for it", url("/search", &[("q", &id)]));
        panel.table(HEADINGS.map(|(heading, _)| heading), rows.iter().map(cells), none);
        tx.current_with::<Repo>("trade_id", &id, as_of).await?
    } else {
        let scope = asked.scope(visit, &mut tx).await?;
        let day = match visit.date("date")? {
            Some(day) => day,
            None => asked.latest_day(&mut tx, &history, &scope).await?.unwrap_or(visit.today()),
        };
        page.about = "as they stand, a row for each side".to_owned();
        page.filter = Some(form(visit, Some(day)));
        let panel = page.panel(format!("Traded on {day}"));
        if let Some(before) = tx.trade_day_before(day, &scope).await? {
            panel.link(&format!("← {before}"), on_another_day(visit, before));
        }
        if let Some(after) = tx.trade_day_after(day, &scope).await? {
            panel.link(&format!("{after} →"), on_another_day(visit, after));
        }
        let query = Query { from: Some(day), to: Some(day), ..query };
        visit.report_table(&mut tx, panel, query, HEADINGS, cells, "There is no such trade on that day.").await?;
        tx.current_with::<Repo>("trade_date", &day, as_of).await?
    };
    list_repos(&mut page, &asked, &history, &repos);
    page.show(visit).await
}

fn form(visit: &Visit, day: Option<NaiveDate>) -> Form {
    let typed = |name| visit.get(name).unwrap_or_default();
    let mut form = Form::get("/trades").field("text", "id", "Id?", typed("id"));
    form = form.field("text", "account", "Account?", typed("account"));
    if visit.member().is_none() {
        form = form.field("text", "member", "Member?", typed("member"));
    }
    form = form.field("text", "series", "Series?", typed("series"));
    form.field("date", "date", "Day?", day.map(|day| day.to_string()).unwrap_or_default())
}

/// The address of this page with the same filters, for another day.
fn on_another_day(visit: &Visit, day: NaiveDate) -> String {
    let kept =
        Vec::from_iter(["account", "member", "series"].into_iter().filter_map(|name| Some((name, visit.get(name)?))));
    let mut query: Vec<(&str, &dyn ToString)> = vec![("date", &day)];
    for (name, value) in &kept {
        query.push((name, value));
    }
    url("/trades", &query)
}

fn list_repos(page: &mut Page, asked: &Asked, history: &AccountHistory, repos: &store::inputs::Current<Repo>) {
    if repos.is_empty() {
        return;
    }
    let accounts = history.latest();
    let mut rows = Vec::new();
    for ((id, side), (repo, _)) in repos {
        let member = accounts.find(&repo.account).and_then(|(account, _)| history.member(account, repo.trade_date));
        let is_in_series = asked.series.as_ref().is_none_or(|series| series.isin() == Some(repo.isin));
        if !is_in_series || !asked.takes(&repo.account, member.unwrap_or_default()) {
            continue;
        }
        rows.push([
            trade_link(id),
            day(repo.trade_date),
            account_link(&repo.account, repo.trade_date),
            text(repo.isin).to(url("/fixings", &[("index", &repo.isin)])),
            words(side),
            figure(repo.nominal),
            figure(repo.clean_price.get()),
            figure(repo.rate.get()),
            day(repo.start_date),
            day(repo.end_date),
        ]);
    }
    if !rows.is_empty() {
        let headings =
            ["Repo", "Day", "Account", "Bond", "Side", "#Nominal", "#Clean price", "#Rate, %", "Start", "End"];
        page.panel("Repos").table(headings, rows, "");
    }
}

fn trade_link(id: &str) -> Cell {
    text(id).to(url("/trade", &[("id", &id)]))
}

/// An account, which leads to its statement of a day.
pub(super) fn account_link(name: &str, day: NaiveDate) -> Cell {
    text(name).to(url("/account", &[("name", &name), ("date", &day)]))
}
