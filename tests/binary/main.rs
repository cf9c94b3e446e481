//! The program, driven as its users drive it. One test binary, to keep the build short.
//!
//! Data is made up unless its source is named, and every expected amount is worked by hand beside its test.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

/// Makes two tests of each function that takes a `House`: one on SQLite and one on Postgres.
macro_rules! on_both_databases {
    ($($test:ident),+ $(,)?) => {
        mod sqlite {
            $(#[test]
            fn $test() {
                super::$test(crate::harness::House::on_sqlite());
            })+
        }

        mod postgres {
            $(#[test]
            #[ignore = "starts a Postgres server"]
            fn $test() {
                super::$test(crate::harness::House::on_postgres());
            })+
        }
    };
}

/// Makes one test of each function that takes a `House`. It is for tests of a rule's arithmetic, whose queries other
/// tests take to Postgres. It runs on SQLite, or on Postgres if `SETTLED_ALL_ON_POSTGRES` is set.
macro_rules! on_either_database {
    ($($test:ident),+ $(,)?) => {
        mod either {
            $(#[test]
            fn $test() {
                super::$test(crate::harness::House::on_either());
            })+
        }
    };
}

mod accounts;
mod analytics;
mod approvals;
mod bank;
mod calls;
mod calls_undone;
mod catalogue;
mod changing_terms;
mod checks;
mod closed_days;
mod collateral;
mod corporate_actions;
mod corrections;
mod cut_exercises;
mod daemon;
mod database;
mod defaults;
mod demo;
mod derived_prices;
mod equities;
mod equity_prices;
mod ex_dates;
mod faults;
mod fix_reports;
mod funds;
mod harness;
mod held_corrections;
mod import_options;
mod imports;
mod inbox;
mod lapses;
mod layers;
mod limits;
mod manual;
mod margin;
mod margin_agrees;
mod margin_backtest;
mod margin_deliveries;
mod margin_doubts;
mod margin_stand_ins;
mod offsets;
mod options;
mod page;
mod pages;
mod past_positions;
mod paying;
mod price_gaps;
mod products;
mod pulls;
mod quotes;
mod ranges;
mod rates;
mod registration;
mod replay;
mod repo_failures;
mod reports;
mod repos;
mod revision;
mod rule_changes;
mod settlement;
mod sign_off;
mod simulation;
mod stored;
mod swap_panel;
mod tampering;
mod transfers;
mod value_dates;
mod waiting;
mod watch;
mod web;
mod week;
