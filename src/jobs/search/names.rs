//! Members, accounts, products, series, indices and bonds, spelled in any way that an import takes.

use std::collections::BTreeSet;

use anyhow::Result;
use settle::Series;
use settle::bond::Isin;
use settle::catalogue::Exchange;
use settle::names::fold;
use store::Tx;
use store::search::Sought;

use super::{Hit, Search, Target};

fn named(target: fn(String) -> Target, name: &str, about: &str) -> Hit {
    Hit { target: target(name.to_owned()), name: name.to_owned(), about: about.to_owned(), is_exact: false }
}

fn series_hit(series: &Series) -> Hit {
    // The repos in a bond are a series that has the bond's ISIN for its name.
    match series.isin() {
        Some(isin) => named(Target::Bond, isin.as_str(), ""),
        None => named(Target::Series, &series.to_string(), &series.product().name),
    }
}

impl Search<'_> {
    /// Every name that the reader may know of.
    pub(super) async fn names(&self, tx: &mut Tx) -> Result<Vec<Hit>> {
        let catalogue = &self.cx.catalogue;
        let mut names = self.account_names();
        for product in catalogue.products() {
            names.push(named(Target::Product, &product.code, &product.name));
        }
        for index in catalogue.indices() {
            names.push(named(Target::Index, &index.code, &index.name));
        }
        for series in tx.directory(catalogue).await?.iter().filter(|series| series.isin().is_none()) {
            names.push(series_hit(series));
        }
        Ok(names)
    }

    fn account_names(&self) -> Vec<Hit> {
        let own_margin_accounts = self.member.map(|member| self.accounts.margin_account_tenures(member));
        let mut names = Vec::new();
        // The newest details come first, so that an account is listed with the member that has it now.
        for account in Vec::from_iter(self.accounts.iter()).into_iter().rev() {
            if self.member.is_some_and(|member| member != account.member) {
                continue;
            }
            names.push(named(Target::Member, &account.member, ""));
            names.push(named(Target::Account, &account.name, &format!("{}, {}", account.member, account.segment)));
            if own_margin_accounts.as_ref().is_none_or(|own| own.contains_key(&account.margin_account)) {
                names.push(named(Target::MarginAccount, &account.margin_account, &account.member));
            }
        }
        names
    }

    pub(super) async fn among_names(&self, tx: &mut Tx, names: &[Hit]) -> Result<Vec<Hit>> {
        let text = fold(&ingest::plain_text(self.text));
        if text.is_empty() {
            return Ok(Vec::new());
        }
        let mut hits = Vec::new();
        for known in names {
            let name = fold(&known.name);
            if name.starts_with(&text) {
                hits.push(Hit { is_exact: name == text, ..known.clone() });
            }
        }
        for isin in tx.find_bonds(&Sought::beginning_with(&text)).await? {
            hits.push(Hit { is_exact: isin == text, ..named(Target::Bond, &isin, "") });
        }
        // Any ISIN reads as a series and as an index, but only a stored bond has something to show.
        if text.parse::<Isin>().is_err() {
            hits.extend(self.in_other_spellings(&text).into_iter().map(|hit| Hit { is_exact: true, ..hit }));
        }
        Ok(without_namesakes(hits))
    }

    /// What the catalogue reads the text as, such as a series with its year in one digit, or an exchange's code.
    fn in_other_spellings(&self, text: &str) -> Vec<Hit> {
        let catalogue = &self.cx.catalogue;
        let mut hits = Vec::new();
        if let Ok(series) = Series::parse_on(text, catalogue, Some(self.cx.today())) {
            hits.push(series_hit(&series));
        }
        if let Some(index) = catalogue.published_as(text) {
            hits.push(named(Target::Index, &index.code, &index.name));
        }
        for exchange in [Exchange::Cme, Exchange::Ice, Exchange::Sgx] {
            if let Some(product) = catalogue.listed_as(exchange, text) {
                hits.push(named(Target::Product, &product.code, &product.name));
            }
        }
        hits
    }
}

/// An account mostly has a margin account of its own name, and a product an index. To a person they are one thing,
/// and the page of the first shows the second or leads to it.
fn without_namesakes(mut hits: Vec<Hit>) -> Vec<Hit> {
    let targets = BTreeSet::from_iter(hits.iter().map(|hit| hit.target.clone()));
    hits.retain(|hit| match &hit.target {
        Target::MarginAccount(name) => !targets.contains(&Target::Account(name.clone())),
        Target::Index(name) | Target::Series(name) => !targets.contains(&Target::Product(name.clone())),
        _ => true,
    });
    hits
}
