//! The declared kinds of input. Each is a key with versions, like a fixing.
//!
//! [`input_kinds!`](crate::input_kinds) declares each kind once. Its place in a file's records, its queries, the check
//! of its names and the corrections that it causes are all made from that. `docs/extending.md` has the recipe.

use std::fmt::Debug;

use chrono::{DateTime, NaiveDate, Utc};
use rust_decimal::Decimal;

use crate::basics::money::Currency;
use crate::basics::number::{Exact, Lots, Price};
use crate::day::action;
use crate::day::fails::{Event, Leg};
pub use crate::day::transfer::PositionTransfer;
use crate::risk::fund::Layer;
use crate::terms::bond::Isin;
use crate::terms::trade::Side;

/// Hands the declaration of every kind of input to the macro `$make`, which makes one crate's code for them.
///
/// A declaration names the type of the kind's value, and then:
///
/// - `records`: the field of `ingest::Records` that holds a file's rows.
/// - `table`: the table of its versions.
/// - `key`: the columns that tell one row from another. Rows are looked up by a range of the first.
/// - `fields`: the fields of the value, which are the table's other columns.
/// - `names`: each column that names an account, a member or a margin account, with its [`NameKind`].
/// - `touches`: each [`Touch`] of a row, in terms of its columns. If there is none, a comment says why.
///
/// Accounts, trades, fixings, closing prices and quotes are not declared here. They are stored by numbers in place
/// of names, or in bulk, by code of their own.
#[macro_export]
macro_rules! input_kinds {
    ($make:ident) => {
        $make! {
            /// The volatility of an option, or of all options on a future, from a day on.
            $crate::inputs::Volatility {
                records: volatilities,
                table: "volatility_versions",
                key: (date: NaiveDate, series: String),
                fields: (volatility),
                names: [],
                touches: [Touch::Price(series.clone(), *date)],
            }
            /// An account's instruction to exercise an option on a day.
            $crate::inputs::Exercise {
                records: exercises,
                table: "exercise_versions",
                key: (date: NaiveDate, series: String, account: String),
                fields: (lots),
                names: [account: Account],
                touches: [Touch::Series(series.clone(), *date)],
            }
            /// What a transfer moves of one series. The trade id is empty unless it moves one Stibor trade or repo.
            $crate::inputs::PositionTransfer {
                records: transfers,
                table: "transfer_versions",
                key: (series: String, transfer_id: String, trade_id: String),
                fields: (date, from_account, to_account, lots, price, reason),
                names: [from_account: Account, to_account: Account],
                touches: [Touch::Series(series.clone(), *date)],
            }
            /// A market maker's quote toward an index's fixing of a day, as a file gives it and as format 1 stored it.
            $crate::inputs::Contribution {
                records: contributions,
                table: "contribution_versions",
                key: (date: NaiveDate, index_name: String, quoted_by: String),
                fields: (mid),
                names: [],
                // The import makes a fixing of it, and that fixing touches its index.
                touches: [],
            }
            /// A market maker's quote with its time. It is made of a file's contribution, so it has no records.
            $crate::inputs::PanelQuote {
                table: "panel_quote_versions",
                key: (date: NaiveDate, index_name: String, quoted_by: String, time: DateTime<Utc>),
                fields: (mid),
                names: [],
                // The import makes a fixing of it, and that fixing touches its index.
                touches: [],
            }
            /// A late correction of a fixing. It comes in a file of fixings, so it has no records of its own.
            $crate::inputs::HeldFixing {
                table: "held_fixing_versions",
                key: (index_name: String, date: NaiveDate),
                fields: (value),
                names: [],
                // Wherever it counts, it is stored as a fixing too.
                touches: [],
            }
            /// A trade, or an earlier netting, that goes into a netting.
            $crate::inputs::Netting {
                records: nettings,
                table: "netting_versions",
                key: (netting_id: String, trade_id: String),
                fields: (netting_date, account),
                names: [account: Account],
                // A netting changes no cash.
                touches: [],
            }
            /// A bond's terms.
            $crate::bond::Bond {
                records: bonds,
                table: "bond_versions",
                key: (isin: Isin),
                fields: (currency, coupon, coupons_per_year, maturity, kind, issue_date, first_coupon),
                names: [],
                touches: [Touch::ReposOn(*isin)],
            }
            /// A floating-rate note's coupon for one period.
            $crate::inputs::Coupon {
                records: coupons,
                table: "coupon_versions",
                key: (isin: Isin, period_start: NaiveDate),
                fields: (coupon),
                names: [],
                touches: [Touch::ReposOn(*isin)],
            }
            /// A bond on the eligibility list that holds from a day on.
            $crate::inputs::Eligible {
                records: eligible,
                table: "eligibility_versions",
                key: (list_date: NaiveDate, isin: Isin),
                fields: (),
                names: [],
                // The list only decides which new repos are accepted.
                touches: [],
            }
            /// One side of a repo.
            $crate::repo::Repo {
                records: repos,
                table: "repo_versions",
                key: (trade_id: String, side: Side),
                fields: (trade_date, account, isin, nominal, clean_price, rate, start_date, end_date),
                names: [account: Account],
                touches: [Touch::Series(isin.to_string(), *trade_date)],
            }
            /// An event in the failed delivery of a repo or of shares.
            $crate::fail::Particulars {
                records: fails,
                table: "fail_versions",
                key: (trade_id: String, leg: Leg, date: NaiveDate, event: Event),
                fields: (quantity, amount, new_date),
                names: [],
                touches: [Touch::Delivery(trade_id.clone())],
            }
            /// A product's risk parameters from a day on.
            $crate::margin::Risk {
                records: risks,
                table: "risk_versions",
                key: (product: String, date: NaiveDate),
                fields: (risk_interval, volatility_shift, offset),
                names: [],
                // It bears on margin only.
                touches: [],
            }
            /// A margin account's balance of an asset from a time on.
            $crate::margin::collateral::Balance {
                records: balances,
                table: "collateral_versions",
                key: (margin_account: String, asset: String, time: DateTime<Utc>),
                fields: (quantity),
                names: [margin_account: MarginAccount],
                // It bears on margin only.
                touches: [],
            }
            /// A deposit or a withdrawal of collateral, under its sender's reference.
            $crate::margin::collateral::Movement {
                records: movements,
                table: "collateral_movement_versions",
                key: (margin_account: String, asset: String, reference: String),
                fields: (time, amount),
                names: [margin_account: MarginAccount],
                // It bears on margin only.
                touches: [],
            }
            /// How an asset counts as collateral.
            $crate::margin::collateral::AssetRule {
                records: asset_rules,
                table: "asset_rule_versions",
                key: (asset: String),
                fields: (currency, haircut, concentration_limit),
                names: [],
                // It bears on margin only.
                touches: [],
            }
            /// A margin account's requirement from a time on, as another margin engine gives it.
            $crate::margin::Requirement {
                records: requirements,
                table: "requirement_versions",
                key: (margin_account: String, time: DateTime<Utc>),
                fields: (requirement),
                names: [margin_account: MarginAccount],
                // It bears on margin only.
                touches: [],
            }
            /// A member's bank account in a currency. With a margin account, it is that margin account's own.
            $crate::bank::BankAccount {
                records: bank_accounts,
                table: "bank_account_versions",
                key: (member: String, currency: Currency, margin_account: String),
                fields: (number, bic, name, town, country, mandate, mandate_date),
                names: [member: Member, margin_account: MarginAccount],
                // It decides where cash goes, and not how much.
                touches: [],
            }
            /// A member's deposit in a service's default fund from a day on.
            $crate::fund::Deposit {
                records: deposits,
                table: "deposit_versions",
                key: (member: String, service: String, date: NaiveDate),
                fields: (deposit),
                names: [member: Member],
                // It bears on the default fund only.
                touches: [],
            }
            /// A member's risk capital in a service from a day on.
            $crate::fund::RiskCapital {
                records: risk_capitals,
                table: "risk_capital_versions",
                key: (member: String, service: String, date: NaiveDate),
                fields: (risk_capital),
                names: [member: Member],
                // It bears on the default fund only.
                touches: [],
            }
            /// The declaration that a member is in default. To withdraw it is to lift it.
            $crate::fund::Declaration {
                records: declarations,
                table: "declaration_versions",
                key: (member: String),
                fields: (date, unpaid_from, reason),
                names: [member: Member],
                // It stops payments and new trades, but changes no amount.
                touches: [],
            }
            /// What a recorded default has taken of a margin account's collateral. No file gives it.
            $crate::margin::collateral::Spent {
                table: "spent_collateral_versions",
                key: (default_id: u32, step: u32, margin_account: String, asset: String),
                fields: (time, held, remainder),
                names: [margin_account: MarginAccount],
                // It bears on margin only.
                touches: [],
            }
            /// What one payer bears in one step of a recorded default.
            $crate::fund::Drawing {
                records: drawings,
                table: "drawing_versions",
                key: (default_id: u32, step: u32, layer: Layer, service: String, payer: String),
                fields: (date, defaulter, currency, amount, account, due, working),
                names: [account: Account],
                touches: [Touch::Drawings(*currency, *date)],
            }
            /// One entry that closes a defaulter's account, in one step of its default.
            $crate::fund::ClosingEntry {
                records: closing_entries,
                table: "closing_entry_versions",
                key: (default_id: u32, step: u32, number: u32),
                fields: (date, defaulter, kind, account, currency, amount, working),
                names: [defaulter: Member, account: Account],
                touches: [Touch::Drawings(*currency, *date)],
            }
            /// A trade in a stock on the exchange, under the exchange's id.
            $crate::equity::StockTrade {
                records: stock_trades,
                table: "stock_trade_versions",
                key: (date: NaiveDate, stock: String, trade_id: String),
                fields: (time, price, volume, matching, bid, ask),
                names: [],
                // The import makes fixings of it, and those touch their indices.
                touches: [],
            }
            /// A corporate action. The import also touches the series that it adjusts.
            $crate::equity::action::Action {
                records: actions,
                table: "action_versions",
                key: (ex_date: NaiveDate, stock: String, event: action::ActionKind),
                fields: (
                    alternative, shares, new_shares, shares_after, subscription_price, vwap, vwap_after, dividend,
                    amount, ratio, successor, volatility, rate
                ),
                names: [],
                touches: [Touch::Index(stock.clone(), *ex_date)],
            }
            /// A stock on the list of the OBX that holds from a day on.
            $crate::equity::obx::Constituent {
                records: constituents,
                table: "constituent_versions",
                key: (list_date: NaiveDate, stock: String),
                fields: (shares, country),
                names: [],
                // Settlement reads the fixings of the index, and not its list.
                touches: [],
            }
            /// A delivery of shares whose failure the house follows.
            $crate::equity::buy_in::ShareDelivery {
                records: share_deliveries,
                table: "share_delivery_versions",
                key: (trade_id: String),
                fields: (stock, trade_date, settlement_date, seller, buyer, quantity, price, series),
                names: [seller: Account, buyer: Account],
                touches: [Touch::Series(stock.clone(), *settlement_date)],
            }
        }
    };
}

/// The value that a key holds. Series and accounts go by their names as printed.
pub trait Keyed: Clone + PartialEq + Debug {
    /// The columns that tell one row from another, as a tuple.
    type Key: Clone + Ord + Debug;
}

/// What the import must know of a kind of input. It is implemented from the kind's declaration.
pub trait Declared: Keyed {
    /// The names in a row that the house must know. A row that withdraws its key has no value.
    fn names<'a>(key: &'a mut Self::Key, value: Option<&'a mut Self>) -> Vec<(NameKind, &'a mut String)>;

    /// What must be settled again when this row arrives, and when it is replaced or withdrawn.
    fn touches(&self, key: &Self::Key) -> Vec<Touch>;
}

/// What a name in a row refers to. The import refuses an unknown name, and gives a known one its stored spelling.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum NameKind {
    /// An account. An empty name means that the row has none.
    Account,
    /// A clearing member.
    Member,
    /// A margin account. An empty name means that the row has none.
    MarginAccount,
}

/// Something whose cash a row may change. The next run recomputes it, and posts any difference as a correction.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Touch {
    /// The positions in the series of this name, from this day on.
    Series(String, NaiveDate),
    /// The close of the series of this name on this day, and so the closes that are derived from it.
    Price(String, NaiveDate),
    /// Every series that reads this index on this day.
    Index(String, NaiveDate),
    /// Every repo on this bond, from its trade day on.
    ReposOn(Isin),
    /// The repo or the share delivery with this trade id.
    Delivery(String),
    /// What defaults draw in this currency, from this day on.
    Drawings(Currency, NaiveDate),
}

macro_rules! implement_kinds {
    ($($(#[$doc:meta])* $kind:ty {
        $(records: $records:ident,)?
        table: $table:literal,
        key: ($($key:ident: $key_type:ty),+),
        fields: ($($field:ident),*),
        names: [$($name:ident: $name_kind:ident),*],
        touches: [$($touch:expr),*],
    })+) => {$(
        $(#[$doc])*
        impl Keyed for $kind {
            type Key = ($($key_type,)+);
        }

        #[allow(unused_variables, unused_assignments, reason = "every column is bound, and a kind uses only some")]
        impl Declared for $kind {
            fn names<'a>(key: &'a mut Self::Key, value: Option<&'a mut Self>) -> Vec<(NameKind, &'a mut String)> {
                let ($($key,)+) = key;
                $(let $key = Some($key);)+
                $(let mut $field = None;)*
                if let Some(value) = value {
                    $($field = Some(&mut value.$field);)*
                }
                let names: Vec<Option<_>> = vec![$($name.map(|name| (NameKind::$name_kind, name))),*];
                names.into_iter().flatten().collect()
            }

            fn touches(&self, key: &Self::Key) -> Vec<Touch> {
                let ($($key,)+) = key;
                // This lists every field, so a declaration that leaves one out does not compile.
                let Self { $($field),* } = self;
                vec![$($touch),*]
            }
        }
    )+};
}

input_kinds!(implement_kinds);

/// The volatility at which options are valued.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Volatility {
    /// In percent a year: 35 is 35%.
    pub volatility: Price,
}

/// A holder's instruction to exercise an option.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Exercise {
    /// How many lots to exercise.
    pub lots: Lots,
}

/// One market maker's quote for an index that the house fixes itself.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Contribution {
    /// The middle of its bid and ask, in the index's unit.
    pub mid: Price,
}

impl Contribution {
    /// The mean without the highest and the lowest, to 3 decimals. Returns None for fewer than three quotes.
    pub fn fixing(mut mids: Vec<Price>) -> Option<Price> {
        mids.sort();
        let kept = mids.get(1..mids.len().checked_sub(1)?)?;
        let sum = kept.iter().try_fold(Decimal::ZERO, |sum, mid| sum.plus(mid.get())).ok()?;
        sum.divided(kept.len() as u32, 3).ok().map(Price::trusted)
    }
}

/// What one market maker quoted at one time for an index that the house fixes itself. Its latest of a day counts.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PanelQuote {
    /// The middle of its bid and ask, in the index's unit.
    pub mid: Price,
}

/// The day and the account of a netting of Stibor contracts. Every row of one netting has the same.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Netting {
    /// The day on which the contracts are netted.
    pub netting_date: NaiveDate,
    /// The account that holds them.
    pub account: String,
}

/// The rate of a floating-rate note for one coupon period.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Coupon {
    /// In percent a year.
    pub coupon: Price,
}

/// Says that a bond is on an eligibility list. The key holds all there is to know.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Eligible {}

/// A correction that came past a series' time limit. It waits for an operator to accept it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct HeldFixing {
    /// The corrected fixing, in the index's unit. None would withdraw the fixing.
    pub value: Option<Price>,
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::price;

    /// The example in the NOIS specification.
    #[test]
    fn the_swap_fixing_leaves_out_the_highest_and_the_lowest() {
        let mids = ["1.845", "1.850", "1.865", "1.830", "1.850"].map(price);
        assert_eq!(Contribution::fixing(mids.into()), Some(price("1.848")));
        assert_eq!(Contribution::fixing(mids[..2].into()), None);
    }

    #[test]
    fn a_withdrawal_has_only_the_names_in_its_key() {
        let day = NaiveDate::from_ymd_opt(2025, 3, 3).unwrap();
        let mut key = (day, "BDI MAR25 AC1200".to_owned(), "anna".to_owned());
        assert_eq!(Exercise::names(&mut key, None), [(NameKind::Account, &mut "anna".to_owned())]);

        let mut key = ("N1".to_owned(), "T1".to_owned());
        let mut netting = Netting { netting_date: day, account: "berg".to_owned() };
        assert_eq!(Netting::names(&mut key, Some(&mut netting)), [(NameKind::Account, &mut "berg".to_owned())]);
        assert_eq!(Netting::names(&mut key, None), []);
    }
}
