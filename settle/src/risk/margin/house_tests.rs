//! A made-up house with two freight accounts in EUR. Their limit is EUR 1,000,000 and 10% together.

use std::collections::BTreeMap;

use chrono::{DateTime, TimeDelta, Utc};
use rust_decimal::Decimal;

use super::calls::{Call, Change};
use super::collateral::{AssetRule, Balance, Balances};
use super::*;
use crate::basics::account::{Account, AccountId, Accounts, Segment};
use crate::basics::money::Currency;
use crate::closing::{Method, Priced};
use crate::contracts::Book;
use crate::day::exercise::Exercised;
use crate::day::market::Market;
use crate::terms::catalogue::Catalogue;
use crate::terms::ledger::{Cash, CashKind, Entry};
use crate::terms::limits::State;
use crate::terms::risk::Risk;
use crate::testing::*;

const TODAY: &str = "2019-06-04";
const A: MarginAccountId = MarginAccountId(0);
const B: MarginAccountId = MarginAccountId(1);
const TRADER_A: AccountId = AccountId(1);

struct Fixture {
    catalogue: Catalogue,
    house: HouseMargin,
    /// The outstanding calls, as a store would keep them, each with the collateral at its issue.
    calls: BTreeMap<i64, (Call, Balances)>,
    next_id: i64,
}

impl Fixture {
    fn new() -> Self {
        Self::on(TODAY, catalogue())
    }

    fn as_one_participant() -> Self {
        let mut catalogue = catalogue();
        catalogue.limits.add("AB".to_owned(), toml::from_str("margin_accounts = ['A', 'B']").unwrap()).unwrap();
        Self::on(TODAY, catalogue)
    }

    fn on(today: &str, catalogue: Catalogue) -> Self {
        let mut accounts = Accounts::default();
        for (id, name) in [(TRADER_A, "A"), (AccountId(2), "B")] {
            let name = || name.to_owned();
            let account = Account {
                name: name(),
                member: name(),
                segment: Segment::Freight,
                currency: Currency::EUR,
                margin_account: name(),
            };
            accounts.insert(id, account);
        }
        let at_face =
            AssetRule { currency: Currency::EUR, haircut: Decimal::ZERO, concentration_limit: Decimal::ONE_HUNDRED };
        let terms = Terms { assets: [("EUR".to_owned(), (at_face, ORIGIN))].into(), ..Terms::default() };
        let risk = Risk { risk_interval: 20.into(), volatility_shift: 0.into(), offset: 0.into() };
        let mut house = HouseMargin::new(Roster::new(&accounts, &catalogue).unwrap());
        house.begin(day(today), terms, [("NSPB".to_owned(), (risk, ORIGIN))].into());
        Self { catalogue, house, calls: BTreeMap::new(), next_id: 1 }
    }

    /// Gives an account an imported requirement and cash collateral, both in thousands.
    fn stand(&mut self, id: MarginAccountId, owed: i64, collateral: i64) {
        self.house.set_imported(id, Some((Requirement { requirement: (-owed * 1000).into() }, ORIGIN)));
        let balance = Balance { quantity: (collateral * 1000).into() };
        self.house.set_collateral(id, [("EUR".to_owned(), (balance, ORIGIN))].into());
        self.house.total();
    }

    fn hold(&mut self, book: &Book, market: &Market) {
        self.house.hold(book, market);
        self.house.scan(market, &self.catalogue.house, None, |_| true);
        self.house.total();
    }

    /// Acts some minutes after 08:00 UTC. Each change comes back as "id account amount change", in thousands.
    fn act(
        &mut self,
        minutes: i64,
        action: impl FnOnce(&mut CallRegister<'_>) -> Result<(), CallRefused>,
    ) -> Result<Vec<String>, CallRefused> {
        let now = "2019-06-04T08:00:00Z".parse::<DateTime<Utc>>().unwrap() + TimeDelta::minutes(minutes);
        let mut register =
            CallRegister::new(&self.house, self.catalogue.limits.timing, now, ORIGIN.source, self.next_id);
        for (call, at_issue) in self.calls.values() {
            register.enter(call, at_issue);
        }
        action(&mut register)?;
        let mut told = Vec::new();
        for (call, change) in register.into_changes() {
            let thousands = (call.amount / Decimal::ONE_THOUSAND).normalize();
            told.push(format!("{} {} {thousands} {change}", call.id, call.margin_account));
            let at_issue = if change == Change::Issued {
                self.next_id += 1;
                self.house.portfolio(self.house.roster().find(&call.margin_account).unwrap()).balances.clone()
            } else {
                self.calls.remove(&call.id).unwrap().1
            };
            if call.is_outstanding() {
                self.calls.insert(call.id, (call, at_issue));
            }
        }
        Ok(told)
    }

    fn review(&mut self, minutes: i64) -> Vec<String> {
        let review = |register: &mut CallRegister<'_>| {
            register.review();
            Ok(())
        };
        self.act(minutes, review).unwrap()
    }

    fn recalculate(&mut self, minutes: i64) -> Vec<String> {
        self.act(minutes, |register| register.recalculate(A)).unwrap()
    }
}

/// A owes 10 million and has put up 8, so it has a call for 2 million from 08:00.
fn called() -> Fixture {
    let mut fixture = Fixture::new();
    fixture.stand(A, 10_000, 8_000);
    assert_eq!(fixture.review(0), ["1 A 2000 issued"]);
    fixture
}

fn book(name: &str, close: Option<&str>, today: &str) -> Book {
    let close = close.map(|text| Priced::new(day("2019-06-03"), price(text), Method::Provider, Vec::new()).close);
    Book::new(series(name), close, day(today))
}

#[test]
fn a_breach_is_called_once_and_a_deficit_at_the_limit_is_not() {
    let mut fixture = called();
    fixture.stand(B, 5_000, 4_000);
    assert!(fixture.review(1).is_empty());
}

#[test]
fn a_member_in_default_is_not_called_until_that_is_lifted() {
    use crate::risk::fund::{Declaration, Defaulters};

    let mut fixture = Fixture::new();
    fixture.stand(A, 10_000, 8_000);
    let member = fixture.house.roster()[A].member.clone();
    let declaration = Declaration { date: day("2019-06-04"), unpaid_from: None, reason: "Unpaid".to_owned() };
    let defaulters = Defaulters::from(BTreeMap::from([(member.clone(), declaration)]));
    let told = fixture.act(0, |register| {
        register.suspend(&defaulters);
        register.review();
        assert_eq!(register.issue_discretionary(A, None, "By hand"), Err(CallRefused::InDefault(member)));
        Ok(())
    });
    assert_eq!(told, Ok(Vec::new()));
    assert_eq!(fixture.review(1), ["1 A 2000 issued"]);
}

#[test]
fn a_further_call_is_for_the_remainder_and_only_if_that_is_a_breach() {
    let mut fixture = called();
    // The remainder of 1.1 million is above the absolute limit, but only 9.9% of 11.1.
    fixture.stand(A, 11_100, 8_000);
    assert!(fixture.review(10).is_empty());
    // 1.2 million is 10.7% of 11.2.
    fixture.stand(A, 11_200, 8_000);
    assert_eq!(fixture.review(20), ["2 A 1200 issued"]);
}

#[test]
fn a_call_is_overdue_after_more_than_90_minutes_and_can_then_be_met_but_not_cancelled() {
    let mut fixture = called();
    assert!(fixture.review(90).is_empty());
    assert_eq!(fixture.review(91), ["1 A 2000 overdue"]);
    fixture.stand(A, 8_000, 8_000);
    assert_eq!(fixture.recalculate(92), ["1 A 2000 recalculated"]);
    fixture.stand(A, 8_000, 10_000);
    assert_eq!(fixture.review(93), ["1 A 2000 met"]);
}

#[test]
fn deposits_net_of_withdrawals_meet_the_oldest_call_first() {
    let mut fixture = called();
    fixture.stand(A, 11_500, 8_000);
    assert_eq!(fixture.review(10), ["2 A 1500 issued"]);
    // 500 is withdrawn and 2,400 deposited. The net 1,900 would cover the second call, but goes to the first.
    fixture.stand(A, 11_500, 7_500);
    assert!(fixture.review(15).is_empty());
    fixture.stand(A, 11_500, 9_900);
    assert!(fixture.review(20).is_empty());
    fixture.stand(A, 11_500, 11_499);
    assert_eq!(fixture.review(30), ["1 A 2000 met"]);
    fixture.stand(A, 11_500, 11_500);
    assert_eq!(fixture.review(40), ["2 A 1500 met"]);
}

#[test]
fn the_end_of_a_breach_cancels_a_call_only_on_request() {
    let mut fixture = called();
    assert_eq!(fixture.recalculate(5), ["1 A 2000 recalculated"]);
    fixture.stand(A, 8_500, 8_000);
    assert!(fixture.review(10).is_empty());
    assert_eq!(fixture.recalculate(15), ["1 A 2000 cancelled"]);
}

#[test]
fn a_position_that_cannot_be_valued_keeps_a_call_standing() {
    let mut fixture = called();
    fixture.house.set_imported(A, None);
    let mut unpriced = book("NSPB JUL19", None, TODAY);
    unpriced.trade(day(TODAY), TRADER_A, lots("1"), price("30"));
    fixture.hold(&unpriced, &Market::default());
    assert_eq!(fixture.house.limit_test(A).state, State::Within);
    assert_eq!(fixture.house.gaps().into_values().collect::<Vec<_>>(), [["A"]]);
    assert_eq!(fixture.recalculate(5), ["1 A 2000 recalculated"]);
}

#[test]
fn a_discretionary_call_outlives_the_breach_and_no_longer_waits_behind_a_cancelled_one() {
    let mut fixture = called();
    let issued = fixture.act(5, |register| register.issue_discretionary(A, Some(300_000.into()), "One route"));
    assert_eq!(issued.unwrap(), ["2 A 300 issued"]);
    fixture.stand(A, 8_000, 8_000);
    assert_eq!(fixture.recalculate(10), ["1 A 2000 cancelled", "2 A 300 recalculated"]);
    fixture.stand(A, 8_000, 8_300);
    assert_eq!(fixture.review(15), ["2 A 300 met"]);
}

#[test]
fn a_call_is_acknowledged_once() {
    let mut fixture = called();
    assert_eq!(fixture.act(1, |register| register.acknowledge(A, "first")).unwrap(), ["1 A 2000 acknowledged"]);
    assert!(fixture.act(2, |register| register.acknowledge(A, "second")).unwrap().is_empty());
    assert_eq!(fixture.calls[&1].0.acknowledged_by.as_deref(), Some("first"));
}

#[test]
fn a_refusal_names_its_cause() {
    let mut fixture = called();
    assert_eq!(fixture.act(1, |register| register.recalculate(B)), Err(CallRefused::NoCall("B".to_owned())));
    let mut issue = |amount, reason| fixture.act(1, |register| register.issue_discretionary(B, amount, reason));
    assert_eq!(issue(Some(decimal("1")), " "), Err(CallRefused::NoReason));
    assert_eq!(issue(None, "No deficit"), Err(CallRefused::NothingToCall("B".to_owned())));
    assert_eq!(
        issue(Some(decimal("1.005")), "Odd"),
        Err(CallRefused::TooManyDecimals(decimal("1.005"), Currency::EUR))
    );
}

#[test]
fn a_participants_deficits_are_added_and_a_surplus_offsets_nothing() {
    // Neither 700 nor 600 is a breach, but 1,300 is, at 21.7% of 6,000.
    let mut fixture = Fixture::as_one_participant();
    fixture.stand(A, 3_000, 2_300);
    fixture.stand(B, 3_000, 2_400);
    assert_eq!(fixture.review(0), ["1 A 700 issued", "2 B 600 issued"]);

    let mut fixture = Fixture::as_one_participant();
    fixture.stand(A, 3_000, 1_800);
    fixture.stand(B, 3_000, 9_000);
    assert_eq!(fixture.review(0), ["1 A 1200 issued"]);
}

#[test]
fn a_trade_of_the_day_counts_with_its_loss_so_far() {
    // 744 hours: the scan risk is 20% of 30, and the trade at 32 has lost 2.
    let mut fixture = Fixture::new();
    let mut july = book("NSPB JUL19", Some("30"), TODAY);
    july.trade(day(TODAY), TRADER_A, lots("1"), price("32"));
    fixture.hold(&july, &Market::default());
    assert_eq!(fixture.house.margin(A).initial_margin, decimal("4464"));
    assert_eq!(fixture.house.margin(A).requirement, decimal("-5952"));
    assert_eq!(fixture.house.margin(B).requirement, Decimal::ZERO);
}

#[test]
fn an_option_that_is_exercised_today_no_longer_counts() {
    let expiry = "2019-06-20";
    let mut fixture = Fixture::on(expiry, catalogue());
    let mut option = book("NSPB Q319 EC30", Some("1"), expiry);
    option.trade(day(expiry), TRADER_A, lots("5"), price("1"));
    let mut market = Market::default();
    let exercised = Exercised { lots: vec![(TRADER_A, lots("3"))], cut: Vec::new() };
    market.exercised.insert(option.series().clone(), exercised);
    fixture.house.hold(&option, &market);
    let exposures = &fixture.house.positions().by_product["NSPB"][option.series()].exposures;
    assert_eq!(exposures.iter().map(|exposure| exposure.lots).sum::<Decimal>(), decimal("2"));
}

#[test]
fn unpaid_cash_counts_but_a_repos_legs_do_not() {
    let mut fixture = Fixture::new();
    let denomination = fixture.house.roster()[A].denomination;
    let cash = |kind, minor| Cash { kind, denomination, due: None, entries: vec![Entry { account: TRADER_A, minor }] };
    let future = series("NSPB JUL19");
    let repos = crate::Series::repos("DK0009922320".parse().unwrap(), &fixture.catalogue).unwrap();
    fixture.house.add_unpaid(&future, &cash(CashKind::MarkToMarket, -50_000));
    fixture.house.add_unpaid(&future, &cash(CashKind::Final, 12_000));
    for leg in [CashKind::RepoStart, CashKind::RepoEnd, CashKind::FailedDelivery, CashKind::LateDelivery] {
        fixture.house.add_unpaid(&repos, &cash(leg, -100_000));
    }
    fixture.house.total();
    assert_eq!(fixture.house.margin(A).deficit, decimal("380"));
}

#[test]
fn what_is_paid_on_a_call_is_not_counted_twice() {
    // 1,900 of 2,000 is paid. Of the new deficit of 4,100, the old call covers only the 100 that it lacks.
    let mut fixture = called();
    fixture.stand(A, 14_000, 9_900);
    assert_eq!(fixture.review(10), ["2 A 4000 issued"]);
    fixture.stand(A, 14_000, 13_999);
    assert_eq!(fixture.review(20), ["1 A 2000 met"]);
    // The second call lacks 1, so of a deficit of 3,001 there is 3,000 to call.
    fixture.stand(A, 17_000, 13_999);
    assert_eq!(fixture.review(30), ["3 A 3000 issued"]);
}

#[test]
fn a_withdrawn_call_gives_up_only_its_own_place_in_the_queue() {
    let mut fixture = called();
    fixture.stand(A, 14_000, 9_900);
    assert_eq!(fixture.review(10), ["2 A 4000 issued"]);
    fixture.stand(A, 17_000, 9_900);
    assert_eq!(fixture.review(20), ["3 A 3000 issued"]);
    let told = fixture.act(30, |register| register.withdraw("a", Some(1), "Mistaken")).unwrap();
    assert_eq!(told, ["1 A 2000 withdrawn", "2 A 4000 moved_up", "3 A 3000 moved_up"]);
    // The two that are left take 7,000 between them, whatever was paid on the first.
    fixture.stand(A, 17_000, 16_899);
    assert_eq!(fixture.review(40), ["2 A 4000 met"]);
    fixture.stand(A, 17_000, 16_900);
    assert_eq!(fixture.review(50), ["3 A 3000 met"]);
}

#[test]
fn a_cancelled_call_that_was_part_paid_gives_up_only_what_it_lacked() {
    let mut fixture = called();
    fixture.stand(A, 10_000, 9_900);
    for (amount, reason) in [(300_000, "One route"), (500_000, "Another")] {
        fixture.act(5, |register| register.issue_discretionary(A, Some(amount.into()), reason)).unwrap();
    }
    assert_eq!(fixture.recalculate(10)[0], "1 A 2000 cancelled");
    fixture.stand(A, 10_000, 10_699);
    assert_eq!(fixture.review(15), ["2 A 300 met"]);
    fixture.stand(A, 10_000, 10_700);
    assert_eq!(fixture.review(20), ["3 A 500 met"]);
}

#[test]
fn deposits_are_valued_in_the_calls_own_currency() {
    // The account has come to be kept in euros. With no rate for them, no number of euros meets a call for dollars.
    let mut fixture = called();
    fixture.calls.get_mut(&1).unwrap().0.currency = "USD".parse().unwrap();
    fixture.stand(A, 10_000, 10_000);
    assert!(fixture.review(10).is_empty());
}

#[test]
fn a_call_on_a_margin_account_that_is_gone_goes_overdue_and_can_be_withdrawn() {
    let mut fixture = called();
    fixture.calls.get_mut(&1).unwrap().0.margin_account = "GONE".to_owned();
    fixture.stand(A, 0, 0);
    assert_eq!(fixture.review(91), ["1 GONE 2000 overdue"]);
    let mut withdraw = |call, reason| fixture.act(92, |register| register.withdraw("gone", call, reason));
    assert_eq!(withdraw(None, " "), Err(CallRefused::NoReasonToWithdraw));
    assert_eq!(withdraw(Some(2), "Closed"), Err(CallRefused::NoSuchCall("GONE".to_owned(), 2)));
    assert_eq!(withdraw(None, "Closed").unwrap(), ["1 GONE 2000 withdrawn"]);
}

#[test]
fn the_same_discretionary_call_twice_is_refused() {
    let mut fixture = called();
    let mut issue = |amount: Option<i64>, reason| {
        fixture.act(1, |register| register.issue_discretionary(A, amount.map(Decimal::from), reason))
    };
    assert_eq!(issue(Some(5_000), "One route").unwrap(), ["2 A 5 issued"]);
    assert_eq!(issue(Some(5_000), "one route "), Err(CallRefused::Repeated(2)));
    assert_eq!(issue(None, "One route"), Err(CallRefused::Repeated(2)));
    assert_eq!(issue(Some(6_000), "One route").unwrap(), ["3 A 6 issued"]);
}

#[test]
fn a_daily_call_is_due_on_the_next_clearing_day_and_never_sooner_than_another_call() {
    let due =
        |now: &str| super::calls::daily_deadline(day("2019-06-14"), now.parse().unwrap(), &catalogue()).to_rfc3339();
    // From Friday evening to Monday at 11:00 in Oslo.
    assert_eq!(due("2019-06-14T18:00:00Z"), "2019-06-17T09:00:00+00:00");
    assert_eq!(due("2019-06-17T08:30:00Z"), "2019-06-17T10:00:00+00:00");
}
