use chrono::NaiveDate;

use super::*;
use crate::basics::money::Denomination;
use crate::risk::bank::{Balance, Balances, Booking, Listing, Statement, Transaction};

fn june(day: u32) -> NaiveDate {
    NaiveDate::from_ymd_opt(2019, 6, day).unwrap()
}

fn given(text: &str) -> Option<String> {
    (!text.is_empty()).then(|| text.to_owned())
}

/// A booking of 4 June with the bank's reference, and its payments' end-to-end ids and amounts.
fn batch(reference: &str, amount: i64, payments: &[(&str, i64)]) -> Booking {
    let payment = |&(id, amount): &(&str, i64)| Transaction {
        amount: Some(amount.into()),
        end_to_end_id: given(id),
        ..Transaction::default()
    };
    Booking {
        line: 1,
        booking_date: june(4),
        value_date: june(4),
        amount: amount.into(),
        is_reversal: false,
        bank_reference: given(reference),
        batch_ids: Vec::new(),
        text: String::new(),
        transactions: payments.iter().map(payment).collect(),
    }
}

fn paid(reference: &str, amount: i64, id: &str) -> Booking {
    batch(reference, amount, &[(id, amount)])
}

fn on(day: u32, booking: Booking) -> Booking {
    Booking { booking_date: june(day), value_date: june(day), ..booking }
}

fn kept(name: &str, format: &str, opening: Option<i64>, bookings: &[Booking]) -> KeptStatement {
    let sum: rust_decimal::Decimal = bookings.iter().map(|booking| booking.amount).sum();
    let balances = opening.map(|opening| Balances {
        opening: Balance { day: bookings[0].booking_date, amount: opening.into() },
        closing: Balance {
            day: bookings[bookings.len() - 1].booking_date,
            amount: sum + rust_decimal::Decimal::from(opening),
        },
    });
    let currency = "NOK".parse().unwrap();
    let statement = Statement {
        id: name.to_owned(),
        number: None,
        account: "1".to_owned(),
        currency,
        balances,
        bookings: bookings.to_vec(),
    };
    KeptStatement::new(&statement, format, "1", Denomination { currency, decimals: 2 }).unwrap()
}

fn notice(name: &str, bookings: &[Booking]) -> KeptStatement {
    kept(name, "camt.054", None, bookings)
}

fn camt(name: &str, opening: i64, bookings: &[Booking]) -> KeptStatement {
    kept(name, "camt.053", Some(opening), bookings)
}

fn mt940(name: &str, opening: i64, bookings: &[Booking]) -> KeptStatement {
    kept(name, "MT940", Some(opening), bookings)
}

/// Stores a statement as an import does when every stored entry is matched, and so stays. Returns the kroner added.
fn receive(stored: &mut Vec<KeptStatement>, new: &KeptStatement) -> i64 {
    let comparison = compare(new, stored);
    assert_eq!(comparison.contradiction, None);
    let known =
        BTreeMap::from_iter(stored.iter().flat_map(|old| &old.listings).map(|old| (old.entry.id, old.entry.clone())));
    let mut next_id = known.len() as i64;
    let mut added = 0;
    let mut listings = Vec::<Listing>::new();
    for (Listing { booking, entry }, novelty) in new.listings.iter().zip(&comparison.novelties) {
        let mut entries = Vec::from_iter(novelty.stored().iter().map(|id| known[id].clone()));
        let fresh = match novelty {
            Novelty::New => Some(entry),
            Novelty::Completes(_, rest) => Some(&**rest),
            Novelty::Repeats(_) | Novelty::Details(_) => None,
        };
        if let Some(fresh) = fresh {
            next_id += 1;
            added += fresh.amount.minor / 100;
            entries.push(BankEntry { id: next_id, ..fresh.clone() });
        }
        for old in entries {
            if listings.iter().all(|listing| listing.entry.id != old.id) {
                let entry =
                    BankEntry { booking_date: entry.booking_date, bank_reference: entry.bank_reference.clone(), ..old };
                listings.push(Listing { booking: *booking, entry });
            }
        }
    }
    stored.push(KeptStatement { id: stored.len() as i64 + 1, listings, ..new.clone() });
    added
}

/// Checks the total in every order of arrival, and that a repeat of each statement then adds nothing.
#[track_caller]
fn assert_total(expected: i64, statements: &[KeptStatement]) {
    let mut orders = vec![Vec::new()];
    for statement in statements {
        let insert_at = |order: &Vec<_>, place| [&order[..place], &[statement], &order[place..]].concat();
        orders = orders.iter().flat_map(|order| (0..=order.len()).map(|place| insert_at(order, place))).collect();
    }
    for order in orders {
        let names = Vec::from_iter(order.iter().map(|statement| &statement.name));
        let mut stored = Vec::new();
        let total: i64 = order.iter().map(|statement| receive(&mut stored, statement)).sum();
        assert_eq!(total, expected, "{names:?}");
        for statement in &order {
            assert_eq!(receive(&mut stored, statement), 0, "{} again after {names:?}", statement.name);
        }
    }
}

#[test]
fn an_entry_counts_once_in_a_notification_and_two_formats() {
    let entry = [paid("B1", 100, "X")];
    assert_total(
        100,
        &[notice("N", &entry), notice("copy", &entry), camt("S", 0, &entry), mt940("M", 0, &[paid("77", 100, "")])],
    );
}

#[test]
fn a_doubled_payment_counts_twice_with_or_without_references() {
    for references in [["B1", "B2"], ["", ""]] {
        let both = references.map(|reference| paid(reference, 100, "X"));
        let bare = [paid("", 100, ""), paid("", 100, "")];
        assert_total(
            200,
            &[notice("N1", &both[..1]), notice("N2", &both[1..]), camt("S", 0, &both), mt940("M", 0, &bare)],
        );
        assert_total(200, &[notice("N1", &both[..1]), notice("N2", &both[1..])]);
    }
}

#[test]
fn equal_entries_on_two_pages_or_two_days_are_two() {
    let fee = || paid("fee", -5, "");
    assert_total(-10, &[mt940("P1", 50, &[fee()]), mt940("P2", 45, &[fee()]), camt("S", 50, &[fee(), fee()])]);
    assert_total(-10, &[mt940("D4", 50, &[fee()]), mt940("D5", 45, &[on(5, fee())])]);
}

#[test]
fn a_day_that_nets_to_zero_is_not_its_own_sequel() {
    let day = [paid("", 100, ""), paid("", -100, "")];
    let mut stored = Vec::new();
    receive(&mut stored, &camt("S", 0, &day));
    assert!(compare(&camt("S", 0, &day), &stored).is_repeat);
    assert_eq!(compare(&mt940("M", 0, &day[..1]), &stored).novelties, [Novelty::Repeats(vec![1])]);
}

#[test]
fn overlapping_statements_count_what_they_share_once() {
    let days = [4, 5, 6].map(|day| on(day, paid("", 100, "")));
    assert_total(
        300,
        &[camt("early", 0, &days[..2]), camt("late", 100, &days[1..]), mt940("middle", 100, &days[1..2])],
    );
}

#[test]
fn a_batch_counts_once_whether_listed_or_in_one_sum() {
    let listed = [batch("B1", -300, &[("X", -100), ("Y", -200)])];
    let lumped = [batch("B1", -300, &[])];
    assert_total(-300, &[notice("N", &listed), camt("S", 0, &lumped), mt940("M", 0, &[batch("", -300, &[])])]);
    assert_total(-300, &[notice("N", &lumped), camt("S", 0, &listed)]);
    assert_total(
        -300,
        &[notice("N1", &[paid("B2", -100, "X")]), notice("N2", &[paid("B3", -200, "Y")]), camt("S", 0, &listed)],
    );
}

#[test]
fn payments_that_are_notified_one_by_one_are_found_in_their_batch() {
    let in_batch = |booking| [Booking { batch_ids: vec!["PAY-1".to_owned()], ..booking }];
    let first = notice("N1", &in_batch(paid("B2", -100, "X")));
    let second = notice("N2", &in_batch(paid("B3", -200, "Y")));
    assert_total(-300, &[first, second, camt("S", 0, &in_batch(batch("B1", -300, &[])))]);
}

#[test]
fn a_statement_may_book_a_notified_entry_on_the_next_day() {
    assert_total(100, &[notice("N", &[paid("B1", 100, "X")]), camt("S", 0, &[on(5, paid("B1", 100, "X"))])]);
}

#[test]
fn equal_amounts_for_other_payments_are_other_money() {
    assert_total(200, &[notice("N", &[paid("", 100, "X")]), camt("S", 0, &[paid("", 100, "Y")])]);
}

#[test]
fn a_statement_that_changes_a_stored_one_contradicts_it() {
    let mut stored = Vec::new();
    receive(&mut stored, &camt("S", 0, &[paid("B1", 100, "X"), paid("B2", 50, "Y")]));
    let cause = |new| compare(&new, &stored).contradiction.unwrap();
    assert!(
        cause(camt("T", 0, &[paid("B1", 100, "X"), paid("B2", 60, "Y")]))
            .ends_with("lacks the entry of 50.00 on 2019-06-04")
    );
    assert!(cause(camt("S", 0, &[paid("B1", 100, "X")])).contains("lacks the entry of 50.00"));
    assert!(cause(camt("T", 7, &[paid("B1", 100, "X"), paid("B2", 50, "Y")])).contains("with a balance of 7"));
    assert_eq!(compare(&camt("T", 0, &[paid("B1", 100, "X")]), &stored).is_part_of.as_deref(), Some("S"));
}

const CALL: &str = "MC190604ABCDEFGHJKMNPQRSTV";
const OTHER_CALL: &str = "MC190604VTSRQPNMKJHGFEDCBA";

/// A credit of 100 with the bank's reference and the payer's text.
fn quoting(reference: &str, text: &str) -> Booking {
    let mut booking = paid(reference, 100, "");
    booking.transactions[0].text = text.to_owned();
    booking
}

#[test]
fn another_format_may_book_a_notified_credit_on_the_next_day() {
    assert_total(100, &[notice("N", &[quoting("B1", CALL)]), mt940("M", 0, &[on(5, quoting("", CALL))])]);
    assert_total(200, &[notice("N", &[quoting("B1", CALL)]), mt940("M", 0, &[on(5, quoting("", OTHER_CALL))])]);
}

#[test]
fn equal_instalments_on_two_days_are_two() {
    let first = mt940("M4", 0, &[quoting("", CALL)]);
    let second = mt940("M5", 100, &[on(5, quoting("", CALL))]);
    assert_total(200, &[first.clone(), notice("N5", &[on(5, quoting("B2", CALL))])]);
    assert_total(200, &[notice("N4", &[quoting("B1", CALL)]), first, second]);
}

#[test]
fn a_notified_credit_with_no_id_is_found_in_a_listed_batch() {
    for text in [CALL, "rent", ""] {
        let mut listed = batch("B9", 170, &[("", 100), ("", 70)]);
        listed.transactions[0].text = text.to_owned();
        let statement = camt("S", 0, &[listed]);
        assert_total(170, &[notice("N", &[quoting("B1", text)]), statement.clone()]);
        if text == CALL {
            assert_total(270, &[notice("N", &[quoting("B1", OTHER_CALL)]), statement]);
        }
    }
}

#[test]
fn a_bank_reference_that_is_used_again_for_another_call_is_other_money() {
    let next_day = [on(5, quoting("1", OTHER_CALL))];
    assert_total(200, &[camt("S4", 0, &[quoting("1", CALL)]), notice("N5", &next_day)]);
    assert_total(200, &[camt("S4", 0, &[quoting("1", CALL)]), notice("N5", &next_day), camt("S5", 100, &next_day)]);
    assert_total(200, &[notice("N1", &[quoting("1", CALL)]), notice("N2", &[quoting("1", OTHER_CALL)])]);
}

#[test]
fn a_text_or_a_payer_adds_to_a_bare_notification_and_neither_is_lost() {
    let mut stored = Vec::new();
    receive(&mut stored, &notice("N", &[quoting("B1", "")]));
    let mut from_payer = quoting("B1", "");
    from_payer.transactions[0].counterparty_account = given("NO9386011117947");
    let statements = [quoting("B1", CALL), from_payer].map(|booking| camt("S", 0, &[booking]));
    for statement in &statements {
        assert_eq!(compare(statement, &stored).novelties, [Novelty::Details(1)]);
    }

    let [with_text, with_payer] = statements.each_ref().map(|statement| &statement.listings[0].entry);
    let merged = with_payer.in_place_of(with_text);
    assert_eq!(merged.text, CALL);
    assert_eq!(merged.counterparty_account.as_deref(), Some("NO9386011117947"));
    assert!(!with_text.says_more_than(&merged) && !with_payer.says_more_than(&merged));
}

#[test]
fn the_payments_listed_in_a_lump_outlast_a_vaguer_account_of_it() {
    // The payments come to 300, so the entry of 500 cannot be split.
    let listed = camt("S", 0, &[batch("B1", 500, &[("E1", 100), ("E2", 200)])]).listings.remove(0).entry;
    let bare = BankEntry { lumped: Vec::new(), ..listed.clone() };
    assert!(listed.says_more_than(&bare));
    assert_eq!(bare.in_place_of(&listed).lumped.len(), 2);
}
