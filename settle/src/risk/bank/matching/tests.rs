//! All is made up. An instruction of +100 is paid to its member, by an entry of -100.

use super::*;
use crate::basics::money::Denomination;
use crate::risk::bank::LumpedPayment;
use crate::risk::instructions::InstructionStatus::{Issued, Overdue, Rejected, Sent, Settled};

fn june(day: u32) -> NaiveDate {
    NaiveDate::from_ymd_opt(2019, 6, day).unwrap()
}

fn money(currency: &str, whole: i64) -> Money {
    Denomination { currency: currency.parse().unwrap(), decimals: 2 }.minor(whole * 100)
}

fn reference(number: i64) -> String {
    format!("ST190603ABCDEFGHJK{number:08}")
}

/// Instruction `id` is member `M{id}`'s, and went out in batch B of file F.
fn payable(id: i64, kroner: i64) -> Payable {
    Payable {
        id,
        member: format!("M{id}"),
        amount: money("NOK", kroner),
        value_date: june(4),
        reference: reference(id),
        old_references: Vec::new(),
        status: Sent,
        open_status: Sent,
        is_refused: false,
        is_paid_elsewhere: false,
        sendings: vec![sending("F", "B", id)],
        shares: Vec::new(),
    }
}

fn sending(message: &str, batch: &str, number: i64) -> Sending {
    Sending { message_id: message.into(), batch_id: batch.into(), reference: reference(number), value_date: june(4) }
}

/// Instruction 1, which pays 100 and now has reference 11.
fn resent(status: InstructionStatus) -> Payable {
    let mut resent = Payable { reference: reference(11), old_references: vec![reference(1)], ..payable(1, 100) };
    if status == Sent {
        resent.sendings.push(sending("F2", "B2", 11));
    }
    standing(status, resent)
}

fn standing(status: InstructionStatus, payable: Payable) -> Payable {
    Payable { status, open_status: status, is_refused: status == Rejected, ..payable }
}

fn nameless(id: i64, kroner: i64) -> BankEntry {
    BankEntry {
        id,
        booking_date: june(4),
        value_date: june(4),
        account: "NO00000".into(),
        amount: money("NOK", kroner),
        is_reversal: false,
        end_to_end_ids: Vec::new(),
        text: String::new(),
        batch_ids: Vec::new(),
        counterparty_account: None,
        counterparty_name: None,
        lumped: Vec::new(),
        bank_reference: None,
    }
}

fn quoting(id: i64, kroner: i64, number: i64) -> BankEntry {
    BankEntry { end_to_end_ids: vec![reference(number)], ..nameless(id, kroner) }
}

fn batch(id: i64, kroner: i64, name: &str) -> BankEntry {
    BankEntry { batch_ids: vec![name.into()], ..nameless(id, kroner) }
}

fn reversal(entry: BankEntry) -> BankEntry {
    BankEntry { is_reversal: true, ..entry }
}

fn on(day: u32, entry: BankEntry) -> BankEntry {
    BankEntry { booking_date: june(day), value_date: june(day), ..entry }
}

fn with_account(account: &str, entry: BankEntry) -> BankEntry {
    BankEntry { counterparty_account: Some(account.into()), ..entry }
}

/// Keeps what each round of matching finds, as the store does.
struct House {
    open: Reconciliation,
    last: Reconciled,
}

impl House {
    fn new(payables: impl Into<Vec<Payable>>) -> Self {
        let member_accounts = vec![("M1".into(), "NO00111".into()), ("M2".into(), "NO00222".into())];
        let open = Reconciliation { payables: payables.into(), member_accounts, ..Reconciliation::default() };
        Self { open, last: Reconciled::default() }
    }

    fn import(mut self, entries: impl Into<Vec<BankEntry>>) -> Self {
        self.open.entries.extend(entries.into());
        let found = self.open.clone().reconcile();
        self.keep(found)
    }

    fn by_hand(self, entries: &[i64], instructions: &[i64]) -> Result<Self, Misfit> {
        let found = self.open.clone().reconcile_by_hand(entries, instructions)?;
        Ok(self.keep(found))
    }

    fn keep(mut self, found: Reconciled) -> Self {
        for payable in &mut self.open.payables {
            for new in found.matches.iter().filter(|new| new.instruction == payable.id) {
                let entry = self.open.entries.iter().find(|entry| entry.id == new.entry).unwrap().clone();
                let is_of_batch = found.matches.iter().filter(|other| other.entry == new.entry).count() > 1;
                payable.shares.push(Share { entry, is_of_batch });
            }
            for change in found.changes.iter().filter(|change| change.instruction == payable.id) {
                payable.status = change.status;
                payable.is_refused |= change.status == Rejected;
                if change.status != Settled {
                    payable.open_status = change.status;
                }
            }
            assert!(payable.status != Settled || payable.booked() == payable.expected());
        }
        self.open.entries.retain(|entry| found.matches.iter().all(|new| new.entry != entry.id));
        let again = self.open.clone().reconcile();
        assert_eq!((again.matches, again.changes), (vec![], vec![]), "matching again must change nothing");
        Self { last: found, ..self }
    }

    fn statuses(&self) -> Vec<InstructionStatus> {
        self.open.payables.iter().map(|payable| payable.status).collect()
    }

    fn causes(&self) -> Vec<Cause> {
        self.last.changes.iter().map(|change| change.cause).collect()
    }

    #[track_caller]
    fn shows(&self, statuses: &[InstructionStatus], doubts: &[Doubt]) {
        assert_eq!(self.statuses(), statuses);
        assert_eq!(Vec::from_iter(self.last.unmatched.iter().map(|left| left.doubt.clone())), doubts);
    }
}

#[test]
fn a_reference_settles_its_instruction_on_any_day() {
    let house = House::new([payable(1, 100), standing(Overdue, payable(2, -100))]);
    house.import([quoting(1, -100, 1), on(20, quoting(2, 100, 2))]).shows(&[Settled, Settled], &[]);
}

#[test]
fn a_reference_is_found_in_a_text_in_lower_case_and_broken() {
    let text = "Første: st1906 03abcdef\nghjk0000-0001, takk".to_owned();
    let entry = BankEntry { text, end_to_end_ids: vec!["INV-7".into()], ..on(9, nameless(1, 100)) };
    House::new([payable(1, -100)]).import([entry]).shows(&[Settled], &[]);
}

#[test]
fn nothing_but_the_exact_amount_settles() {
    let dollars = BankEntry { amount: money("USD", 100), ..quoting(1, 100, 1) };
    for (entry, doubt) in [
        (quoting(1, 99, 1), Doubt::Short(1.into())),
        (quoting(1, 103, 1), Doubt::TooLarge(3.into())),
        (quoting(1, -100, 1), Doubt::WrongDirection),
        (reversal(quoting(1, 100, 1)), Doubt::ReversesNothing),
        (dollars, Doubt::OtherCurrency),
    ] {
        let house = House::new([payable(1, -100)]).import([entry]);
        house.shows(&[Sent], &[doubt]);
        assert_eq!(house.last.unmatched[0].likely, [1]);
    }
}

#[test]
fn a_second_payment_is_left_over_and_its_reversal_leaves_the_first_standing() {
    let house = House::new([payable(1, -100)]).import([quoting(1, 100, 1), quoting(2, 100, 1)]);
    house.shows(&[Settled], &[Doubt::Doubled]);
    let house = house.import([reversal(quoting(3, -100, 1))]);
    house.shows(&[Settled], &[]);
    assert_eq!(house.causes(), []);
}

#[test]
fn a_nameless_entry_settles_the_one_instruction_that_it_fits() {
    let house = || House::new([payable(1, -100), payable(2, -50), payable(3, 100)]);
    house().import([nameless(1, 100)]).shows(&[Settled, Sent, Sent], &[]);
    let late = house().import([on(5, nameless(1, 100))]);
    late.shows(&[Sent, Sent, Sent], &[Doubt::NothingFits]);
    assert_eq!(late.last.unmatched[0].likely, [1]);
    let twice = house().import([nameless(1, 100), nameless(2, 100)]);
    twice.shows(&[Sent, Sent, Sent], &[Doubt::SeveralEntries, Doubt::SeveralEntries]);
    house().import([nameless(1, 100), quoting(2, 100, 1)]).shows(&[Settled, Sent, Sent], &[Doubt::Doubled]);
}

#[test]
fn an_entry_from_before_its_instruction_needs_the_reference_or_the_members_account() {
    let at = |hour| june(4).and_hms_opt(hour, 0, 0).unwrap().and_utc();
    let received = |hour, entry| {
        let mut house = House::new([payable(1, -100)]);
        house.open.issued_at.insert(1, at(10));
        house.open.received_at.insert(1, at(hour));
        house.import([entry])
    };
    let early = received(9, nameless(1, 100));
    early.shows(&[Sent], &[Doubt::BeforeInstruction]);
    assert_eq!(early.last.unmatched[0].likely, [1]);
    early.by_hand(&[1], &[1]).unwrap().shows(&[Settled], &[]);
    received(9, with_account("111", nameless(1, 100))).shows(&[Settled], &[]);
    received(9, quoting(1, 100, 1)).shows(&[Settled], &[]);
    received(11, nameless(1, 100)).shows(&[Settled], &[]);
}

#[test]
fn only_the_counterparty_tells_equal_instructions_apart() {
    let house = || House::new([payable(1, -100), payable(2, -100)]);
    house().import([nameless(1, 100)]).shows(&[Sent, Sent], &[Doubt::SeveralInstructions]);
    house().import([quoting(1, 100, 1), nameless(2, 100)]).shows(&[Settled, Sent], &[Doubt::SeveralInstructions]);
    house().import([with_account("222", nameless(1, 100))]).shows(&[Sent, Settled], &[]);
}

#[test]
fn an_entry_that_points_elsewhere_fits_nothing() {
    let call = BankEntry { text: "mc190603ABCDEFGHJK00000001".into(), ..nameless(1, 100) };
    let rent = BankEntry { end_to_end_ids: vec!["RENT".into()], ..nameless(1, -100) };
    for (entry, doubt) in [
        (quoting(1, 100, 9), Doubt::UnknownReference(reference(9))),
        (call, Doubt::QuotesCall),
        (rent, Doubt::NothingFits),
        (with_account("NO00222", nameless(1, 100)), Doubt::NothingFits),
        (with_account("NO00999", nameless(1, -100)), Doubt::NothingFits),
    ] {
        House::new([payable(1, -100), payable(2, 100)]).import([entry]).shows(&[Sent, Sent], &[doubt]);
    }
}

#[test]
fn a_batch_settles_its_items_less_those_rejected() {
    let house = |third| House::new([payable(1, 60), payable(2, 40), standing(third, payable(3, 100))]);
    house(Sent).import([batch(1, -200, "F")]).shows(&[Settled, Settled, Settled], &[]);
    house(Rejected).import([batch(1, -100, "b")]).shows(&[Settled, Settled, Rejected], &[]);
    let listed_in_part = BankEntry { batch_ids: vec!["B".into()], ..quoting(1, -200, 1) };
    house(Sent).import([listed_in_part]).shows(&[Settled, Settled, Settled], &[]);
    // Until the rejection is known, 100 may be the first two or the third.
    let differs = Doubt::BatchDiffers { id: "B".into(), total: (-200).into() };
    house(Sent).import([batch(1, -100, "B")]).shows(&[Sent, Sent, Sent], &[differs]);
    let twice = house(Sent).import([batch(1, -200, "B"), batch(2, -200, "B")]);
    twice.shows(&[Settled, Settled, Settled], &[Doubt::Doubled]);
}

#[test]
fn a_batch_or_one_of_its_items_can_be_returned() {
    let house = || House::new([payable(1, 60), payable(2, 40)]);
    house().import([reversal(quoting(1, 40, 2))]).import([batch(2, -100, "B")]).shows(&[Settled, Rejected], &[]);
    house().import([batch(1, -100, "B")]).import([reversal(batch(2, 100, "B"))]).shows(&[Rejected, Rejected], &[]);
}

#[test]
fn one_credit_may_quote_two_instructions() {
    let entry = BankEntry { text: format!("{} {}", reference(1), reference(2)), ..nameless(1, 100) };
    House::new([payable(1, -60), payable(2, -40)]).import([entry]).shows(&[Settled, Settled], &[]);
}

#[test]
fn a_return_unsettles_whichever_comes_first() {
    for (kroner, after) in [(100, Rejected), (-100, Sent)] {
        let unmarked = quoting(2, kroner, 1);
        for back in [reversal(unmarked.clone()), reversal(nameless(2, kroner)), unmarked] {
            let paid = quoting(1, -kroner, 1);
            let back = on(5, back);
            let house = || House::new([payable(1, kroner)]);
            for house in [
                house().import([paid.clone()]).import([back.clone()]),
                house().import([back.clone()]).import([paid.clone()]),
                house().import([back.clone(), paid.clone()]),
            ] {
                house.shows(&[after], &[]);
                assert_eq!(house.causes(), [Cause::Reversed]);
            }
        }
    }
}

#[test]
fn a_collection_that_is_reversed_and_paid_again_is_settled_in_any_order() {
    let entries = [quoting(1, 100, 1), on(5, reversal(quoting(2, -100, 1))), on(6, quoting(3, 100, 1))];
    for order in [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]] {
        let mut house = House::new([payable(1, -100)]);
        for at in order {
            house = house.import([entries[at].clone()]);
        }
        house.shows(&[Settled], &[]);
    }
}

#[test]
fn a_nameless_reversal_that_may_undo_either_of_two_entries_is_left() {
    let house = House::new([payable(1, 100), payable(2, 100)]).import([quoting(1, -100, 1), quoting(2, -100, 2)]);
    let house = house.import([reversal(nameless(3, 100))]);
    house.shows(&[Settled, Settled], &[Doubt::ReversesOneOfSeveral]);
    house.by_hand(&[3], &[2]).unwrap().shows(&[Settled, Rejected], &[]);
}

#[test]
fn a_part_returned_unsettles_but_allows_no_resending() {
    let house = House::new([standing(Issued, payable(1, 100))]).import([quoting(1, -100, 1)]);
    let mut house = house.import([reversal(quoting(2, 30, 1))]);
    house.shows(&[Sent], &[Doubt::ReversesOtherAmount]);
    assert_eq!(house.causes(), [Cause::PartlyReversed]);
    house.open.entries.clear();
    house.import([]).shows(&[Settled], &[]);
}

#[test]
fn a_fee_that_quotes_the_reference_unsettles_nothing() {
    let house = House::new([payable(1, -100)]).import([quoting(1, 100, 1), quoting(2, -2, 1)]);
    house.shows(&[Settled], &[Doubt::WrongDirection]);
}

#[test]
fn an_old_reference_settles_and_warns_if_the_new_one_has_gone_out() {
    assert_eq!(House::new([resent(Issued)]).import([quoting(1, -100, 1)]).causes(), [Cause::Paid]);
    assert_eq!(House::new([resent(Sent)]).import([quoting(1, -100, 11)]).causes(), [Cause::Paid]);
    let house = House::new([resent(Sent)]).import([quoting(1, -100, 1)]);
    assert_eq!(house.causes(), [Cause::PaidWhileResent]);
    house.import([quoting(2, -100, 11)]).shows(&[Settled], &[Doubt::Doubled]);
}

#[test]
fn the_return_of_an_old_reference_does_not_reject_the_new_one() {
    let house = House::new([resent(Sent)]).import([quoting(1, -100, 1), reversal(quoting(2, 100, 1))]);
    house.shows(&[Sent], &[]);
    let house = house.import([quoting(3, -100, 11)]);
    house.shows(&[Settled], &[]);
    house.import([reversal(quoting(4, 100, 11))]).shows(&[Rejected], &[]);
}

#[test]
fn a_match_by_hand_must_add_up_exactly() {
    let entries = [quoting(1, 60, 1), nameless(2, 40), nameless(3, 150)];
    let house = || House::new([payable(1, -100), payable(2, -50)]).import(entries.clone());
    assert_eq!(house().by_hand(&[1, 2], &[1]).unwrap().statuses(), [Settled, Sent]);
    assert_eq!(house().by_hand(&[3], &[1, 2]).unwrap().statuses(), [Settled, Settled]);
    let short = Misfit::OtherAmount { instruction: 1, booked: 60.into(), expected: 100.into() };
    assert_eq!(house().by_hand(&[1], &[1]).err(), Some(short));
    assert_eq!(house().by_hand(&[1, 1], &[1]).err(), Some(Misfit::EntryNotOpen(1)));
    assert_eq!(house().by_hand(&[1, 2], &[1, 2]).err(), Some(Misfit::ManyToMany));
    let doubled = Misfit::OtherAmount { instruction: 1, booked: 200.into(), expected: 100.into() };
    assert_eq!(house().by_hand(&[3], &[1, 2]).unwrap().by_hand(&[1, 2], &[1]).err(), Some(doubled));
}

#[test]
fn an_instruction_whose_entry_is_unmatched_stands_as_it_did_before() {
    let mut house = House::new([standing(Overdue, payable(1, -100))]).import([quoting(1, 100, 1)]);
    let entry = house.open.payables[0].shares.remove(0).entry;
    house.open.held.insert(entry.id);
    house.import([entry]).shows(&[Overdue], &[Doubt::Held]);
}

#[test]
fn what_was_paid_by_other_means_stays_settled_with_no_entry() {
    let payables = vec![Payable { status: Settled, is_paid_elsewhere: true, ..payable(1, 100) }];
    let open = Reconciliation { payables, entries: vec![nameless(1, 100)], ..Reconciliation::default() };
    assert_eq!(open.reconcile().changes, []);
}

#[test]
fn a_refused_collection_is_left_out_of_its_batch_when_it_has_gone_overdue() {
    let refused = Payable { is_refused: true, ..standing(Overdue, payable(2, -40)) };
    House::new([payable(1, -60), refused]).import([batch(1, 60, "B")]).shows(&[Settled, Overdue], &[]);
}

fn lumping(entry: BankEntry, payments: &[(Option<i64>, &str)]) -> BankEntry {
    let mut entry = entry;
    for (kroner, text) in payments {
        entry.text += &format!(" {text}");
        entry.lumped.push(LumpedPayment { amount: kroner.map(Decimal::from), text: (*text).to_owned() });
    }
    entry
}

#[test]
fn a_batch_that_cannot_be_split_settles_only_what_its_payments_bear_out() {
    let first = reference(1);
    let second = reference(2);
    let house = || House::new([payable(1, -100), payable(2, -50)]);
    for (kroner, payments) in [
        (100, vec![(Some(75), first.as_str()), (None, "other")]),
        (100, vec![(None, &first), (None, "other")]),
        (100, vec![(Some(75), &first)]),
        (100, vec![(None, "rent"), (None, "other")]),
        (150, vec![(Some(50), &first), (None, &second)]),
    ] {
        house().import([lumping(nameless(1, kroner), &payments)]).shows(&[Sent, Sent], &[Doubt::Lumped]);
    }
    let both = lumping(nameless(1, 150), &[(Some(100), &first), (None, &second)]);
    house().import([both]).shows(&[Settled, Settled], &[]);
    house().import([lumping(batch(1, 150, "B"), &[(Some(100), &first)])]).shows(&[Settled, Settled], &[]);
}

#[test]
fn a_stranger_pays_a_debt_only_by_its_reference() {
    let house = || House::new([payable(1, -100)]);
    house().import([with_account("NO00999", nameless(1, 100))]).shows(&[Sent], &[Doubt::NothingFits]);
    let paid = house().import([with_account("NO00999", quoting(1, 100, 1))]);
    paid.shows(&[Settled], &[]);
    paid.import([with_account("NO00999", reversal(nameless(2, -100)))]).shows(&[Sent], &[]);
    // The house knows no account of M3's.
    House::new([payable(3, -100)]).import([with_account("NO00999", nameless(1, 100))]).shows(&[Settled], &[]);
}

#[test]
fn a_nameless_return_less_charges_unsettles_the_one_instruction_that_can_be_meant() {
    let house = || House::new([payable(1, -100), payable(2, -100)]).import([quoting(1, 100, 1), quoting(2, 100, 2)]);
    let returned = reversal(nameless(3, -95));
    let known = house().import([with_account("NO00222", returned.clone())]);
    known.shows(&[Settled, Sent], &[Doubt::ReversesOtherAmount]);
    assert_eq!(known.last.unmatched[0].likely, [2]);
    let unknown = house().import([returned]);
    unknown.shows(&[Settled, Settled], &[Doubt::ReversesOneOfSeveral]);
    assert_eq!(unknown.last.unmatched[0].likely, [1, 2]);
}

#[test]
fn a_nameless_reversal_is_weighed_against_the_money_for_calls_too() {
    let house = || {
        let mut house = House::new([payable(1, -100)]).import([quoting(1, 100, 1)]);
        let credits = vec![nameless(2, 100), nameless(3, 400)];
        house.open.calls.push(CallMoney { call: 7, member: "M2".into(), credits });
        house
    };
    let either = house().import([reversal(nameless(4, -100))]);
    either.shows(&[Settled], &[Doubt::ReversesOneOfSeveral]);
    assert_eq!(either.last.unmatched[0].likely, [1]);
    assert_eq!(either.last.unmatched[0].likely_calls, [7]);
    house().import([with_account("NO00111", reversal(nameless(4, -100)))]).shows(&[Sent], &[]);
    for entry in [with_account("NO00222", nameless(4, -100)), nameless(4, -400), nameless(4, -500), nameless(4, -395)] {
        house().import([reversal(entry)]).shows(&[Settled], &[Doubt::ReversesCall(7)]);
    }
    house().import([on(19, reversal(nameless(4, -400)))]).shows(&[Settled], &[Doubt::ReversesNothing]);
}

/// M2 is called for 100, to be paid by 4 June.
fn call_to_meet() -> CallToMeet {
    CallToMeet {
        id: 9,
        reference: "MC190604ABCDEFGHJK00000009".into(),
        member: "M2".into(),
        currency: "NOK".parse().unwrap(),
        amount: 100.into(),
        due_on: june(4),
        is_outstanding: true,
    }
}

#[test]
fn likely_matches_rank_the_reference_over_the_amount_the_payer_and_the_day() {
    let earlier = Payable { value_date: june(1), ..payable(4, -100) };
    let house =
        House::new([payable(1, -70), payable(2, -130), payable(3, -100), earlier, payable(5, -7), payable(6, 100)]);
    let entry = on(5, with_account("NO00111", quoting(1, 100, 2)));
    let found = house.open.likely_matches(&entry, &[call_to_meet()]);
    let [one, two, three, four] = [1, 2, 3, 4].map(Candidate::Instruction);
    assert_eq!(Vec::from_iter(found.iter().map(|own| own.candidate)), [two, three, Candidate::Call(9), four, one]);
    assert_eq!(
        found[0].to_string(),
        "Quotes its reference; short by 30.00; the bank account of another member, M1; 1 day after its day"
    );
    assert_eq!(
        found[4].to_string(),
        "Does not quote its reference; too large by 30.00; the member's bank account; 1 day after its day"
    );
}

#[test]
fn likely_matches_of_a_reversal_are_what_has_been_paid() {
    let mut house = House::new([payable(1, -100), payable(2, -100)]).import([quoting(1, 100, 2)]);
    house.open.calls.push(CallMoney { call: 9, member: "M2".into(), credits: vec![nameless(2, 100)] });
    let unpaid_call = CallToMeet { id: 10, ..call_to_meet() };
    let found = house.open.likely_matches(&reversal(nameless(3, -100)), &[call_to_meet(), unpaid_call]);
    let ranked = Vec::from_iter(found.iter().map(|own| (own.candidate, own.is_open)));
    assert_eq!(
        ranked,
        [(Candidate::Instruction(2), true), (Candidate::Call(9), true), (Candidate::Instruction(1), false)]
    );
}
