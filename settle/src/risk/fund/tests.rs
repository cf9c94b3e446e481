use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rust_decimal::Decimal;

use super::contributions::{Record, contributions};
use super::waterfall::{CloseOut, Earlier, Failure, Payment, Resources, allocate, recover};
use super::*;
use crate::basics::fx::Rates;
use crate::basics::source::Sourced;
use crate::testing::*;

pub(super) fn rules(name: &str) -> Rules {
    Funds::extended(toml::Table::new(), &catalogue()).unwrap().rules(Some(name)).unwrap().clone()
}

pub(super) fn amounts(pairs: &[(&str, i64)]) -> Amounts {
    pairs.iter().map(|(name, amount)| ((*name).to_owned(), (*amount).into())).collect()
}

/// Junior capital of 100 and senior of 200. Commodities has 300 of A's and 100 of B's, financial 600 of B's.
pub(super) fn resources() -> Resources {
    Resources {
        junior_capital: 100.into(),
        senior_capital: 200.into(),
        sizes: amounts(&[("commodities", 400), ("financial", 600)]),
        contributions: [
            ("commodities".into(), amounts(&[("A", 300), ("B", 100)])),
            ("financial".into(), amounts(&[("B", 600)])),
        ]
        .into(),
        mutual: amounts(&[("A", 45), ("B", 105)]),
        pool: amounts(&[("B", 50)]),
    }
}

/// Each loss is beyond the collateral, and the defaulter has 10 in each fund.
pub(super) fn failure(date: &str, losses: &[(&str, i64)]) -> Failure {
    let service = |(name, loss): &(&str, i64)| {
        ((*name).to_owned(), CloseOut { close_out: (-loss).into(), margin: 0.into(), contribution: 10.into() })
    };
    Failure {
        date: day(date),
        defaulter: format!("X{date}"),
        services: losses.iter().map(service).collect(),
        ..Failure::default()
    }
}

pub(super) fn fall(name: &str, resources: &Resources, failure: &Failure, earlier: &[Earlier]) -> Vec<Payment> {
    allocate(&rules(name), catalogue().calendar("Sweden").unwrap(), resources, failure, earlier).unwrap()
}

pub(super) fn short(payments: &[Payment]) -> String {
    let layers = payments.chunk_by(|a, b| a.layer == b.layer).map(|layer| {
        let parts: Vec<_> =
            layer.iter().map(|p| format!("{}:{} {}", &p.service[..1], &p.payer[..1], p.amount.normalize())).collect();
        format!("{} {}", layer[0].layer, parts.join(" "))
    });
    Vec::from_iter(layers).join("; ")
}

fn after(name: &str, resources: &Resources, failures: &[Failure]) -> Vec<Earlier> {
    failures.iter().fold(Vec::new(), |mut earlier, failure| {
        let payments = fall(name, resources, failure, &earlier);
        earlier.push(Earlier { date: failure.date, defaulter: failure.defaulter.clone(), payments });
        earlier
    })
}

#[test]
fn a_deficit_of_collateral_is_shared_by_margin_and_a_gain_covers_a_loss() {
    let losses = |collateral: i64, figures: [(i64, i64); 2]| {
        let own = |(close_out, margin): (i64, i64)| CloseOut {
            close_out: close_out.into(),
            margin: margin.into(),
            contribution: 0.into(),
        };
        let services = ["c".to_owned(), "f".to_owned()].into_iter().zip(figures.map(own)).collect();
        Vec::from_iter(
            Failure { collateral: collateral.into(), services, ..Failure::default() }.losses().unwrap().into_values(),
        )
    };
    // The policy's example.
    assert_eq!(losses(700, [(-270, -200), (-580, -600)]), [95.into(), 55.into()]);
    assert_eq!(losses(800, [(-270, -200), (-580, -600)]), [50.into(), 0.into()]);
    // A positive margin takes none of the deficit of 20.
    assert_eq!(losses(80, [(-200, -200), (90, 100)]), [20.into(), 10.into()]);
}

#[test]
fn each_nasdaq_rule_set_through_every_layer() {
    let both = failure("2024-03-04", &[("commodities", 2000), ("financial", 40)]);
    // Financial needs 30 of its 60 of junior capital, and the rest passes.
    assert_eq!(
        short(&fall("nasdaq-2011", &resources(), &both, &[])),
        "defaulter_contribution c:d 10 f:d 10; junior_capital c:h 70 f:h 30; default_fund c:A 300 c:B 100; senior_capital c:h 200; \
         mutual_fund c:A 45 c:B 105; assessment c:A 300 c:B 100; uncovered c:h 770"
    );
    assert_eq!(
        short(&fall("nasdaq-2017", &resources(), &both, &[])),
        "defaulter_contribution c:d 10 f:d 10; junior_capital c:h 40 f:h 30; default_fund c:A 300 c:B 100; senior_capital c:h 200; \
         mutual_fund c:A 45 c:B 105; assessment c:A 300 c:B 100; uncovered c:h 800"
    );
    let both = failure("2024-03-04", &[("commodities", 1500), ("financial", 900)]);
    assert_eq!(
        short(&fall("nasdaq-2023", &resources(), &both, &[])),
        "defaulter_contribution c:d 10 f:d 10; junior_capital c:h 40 f:h 60; loss_sharing_pool f:B 50; default_fund c:A 300 c:B 100 f:B 600; \
         senior_capital c:h 80 f:h 120; assessment c:A 390 c:B 130 f:B 60; uncovered c:h 450"
    );
}

#[test]
fn oslo_caps_its_equity_by_the_day_and_by_thirty_days() {
    let million = 1_000_000;
    let members = amounts(&[("A", 15 * million), ("B", 10 * million)]);
    let resources = Resources {
        junior_capital: (60 * million).into(),
        sizes: amounts(&[("clearing", 1)]),
        contributions: [("clearing".into(), members)].into(),
        ..Resources::default()
    };
    let defaults = [("2024-03-04", 20), ("2024-03-04", 15), ("2024-03-05", 60), ("2024-04-02", 5), ("2024-04-03", 5)];
    let earlier =
        after("oslo", &resources, &defaults.map(|(date, loss)| failure(date, &[("clearing", loss * million + 10)])));
    let in_millions =
        |payment: &Payment| Payment { amount: payment.amount / Decimal::from(million), ..payment.clone() };
    let told: Vec<_> =
        earlier.iter().map(|earlier| short(&Vec::from_iter(earlier.payments[1..].iter().map(in_millions)))).collect();
    assert_eq!(
        told,
        [
            "house_equity c:h 20",
            "house_equity c:h 10; default_fund c:A 3 c:B 2",
            // Yesterday's 5 are not topped up yet.
            "house_equity c:h 30; default_fund c:A 12 c:B 8; uncovered c:h 10",
            "default_fund c:A 3 c:B 2",
            "house_equity c:h 5",
        ]
    );
    // The members are repaid before the house.
    assert_eq!(short(&recover(&rules("oslo"), &earlier[2].payments, 10.into()).unwrap()), "default_fund c:A -6 c:B -4");
}

#[test]
fn what_is_replenished_comes_last_until_the_interim_period_ends() {
    let defaults =
        [("2024-03-04", 250), ("2024-03-25", 1210)].map(|(date, loss)| failure(date, &[("commodities", loss)]));
    // The first takes the junior 40, and 200 of the fund. Those 200 are then not assessed.
    assert_eq!(
        short(&after("nasdaq-2017", &resources(), &defaults)[1].payments),
        "defaulter_contribution c:d 10; default_fund c:A 150 c:B 50; senior_capital c:h 200; mutual_fund c:A 45 c:B 105; \
         assessment c:A 150 c:B 50; replenished_junior_capital c:h 40; replenished_default_fund c:A 150 c:B 50; uncovered c:h 210"
    );
    let late = [defaults[0].clone(), failure("2024-06-02", &[("commodities", 50)])];
    assert_eq!(short(&after("nasdaq-2017", &resources(), &late)[1].payments[1..]), "junior_capital c:h 40");
}

#[test]
fn bucket_bids_beat_a_portfolio_bid_and_tiers_order_the_fund() {
    #[derive(serde::Deserialize)]
    struct File {
        cycle: Vec<auction::Cycle>,
    }
    let text = "[[cycle]]\nremaining_margin = 0\nbuckets = { power = 75, gas = 25 }\nbids = [
        { member = 'A', bucket = 'power', price = -10 }, { member = 'B', bucket = 'power', price = -17.5 },
        { member = 'B', bucket = 'gas', price = -5 }, { member = 'C', price = -24 }, { member = 'D', price = -35 }]";
    let judge = |text: &str| auction::judge(&crate::terms::catalogue::read::<File>(text).unwrap().cycle).unwrap();
    let (judged, seniority) = judge(text);
    assert_eq!(judged[0].tiers, [Some(1), Some(3), Some(1), Some(2), None]);
    assert_eq!(seniority["B"], [25, 0, 75].map(Decimal::from));
    assert_eq!(judge(&text.replace("-24", "-15")).0[0].tiers, [None, None, None, Some(1), None]);
    // A's 75 that are not senior, B's 75 in the third tier, and 50 of the first tier's 225 and 25.
    let failure = Failure {
        seniority: Some(("commodities".into(), seniority)),
        ..failure("2024-03-04", &[("commodities", 310)])
    };
    assert_eq!(short(&fall("nasdaq-2023", &resources(), &failure, &[])[2..]), "default_fund c:A 120 c:B 80");
}

#[test]
fn a_fund_covers_the_largest_or_the_next_two_and_with_capital_the_two_largest() {
    let mut rates = Rates::default();
    for currency in ["SEK", "NOK"] {
        rates.insert(
            (crate::basics::money::Currency::EUR, currency.parse().unwrap()),
            day("2024-01-02"),
            Sourced { value: price("10"), origin: ORIGIN },
        );
    }
    let million = |members: &[(&str, i64)]| {
        amounts(members).into_iter().map(|(name, sum)| (name, sum * Decimal::from(1_000_000))).collect()
    };
    let history = [
        BTreeMap::from([("financial".to_owned(), million(&[("A", 500), ("B", 400), ("C", 200)]))]),
        BTreeMap::from([("financial".to_owned(), million(&[("A", 590), ("B", 590)]))]),
    ];
    let sized = |name, buffer: i64| size::size(&rules(name), &history, buffer.into(), &rates).unwrap();
    let fund = |name, buffer| sized(name, buffer).services["financial"].fund;
    // 600, and 50 of commodities, with 15% of both and 200 of capital, is 232.5 short of 1,180.
    assert_eq!(
        [fund("nasdaq-2011", 0), sized("nasdaq-2011", 0).senior_capital],
        [600_000_000, 332_500_000].map(Decimal::from)
    );
    // (1,180 − 300 − 15% × 60) / 1.15
    assert_eq!(fund("nasdaq-2017", 0), decimal("757391304.35"));
    // Its own capital is 300 × 600 / 660. The buffer is 10% of the 1,180.
    assert_eq!([fund("nasdaq-2023", 0), fund("nasdaq-2023", 10)], ["907272727.27", "1025272727.27"].map(decimal));
    assert_eq!(sized("nasdaq-2023", 0).services["seafood"].fund, 10_000_000.into());
}

#[test]
fn contributions_follow_margin_down_to_their_minimums() {
    let record = |days: &[(usize, i64)]| Record {
        margins: days.iter().flat_map(|(count, margin)| vec![Decimal::from(margin * 1_000_000); *count]).collect(),
        ..Record::default()
    };
    let required = |name, service, size: i64, records: Vec<Record>| {
        let members = ["A", "B", "C"].map(str::to_owned).into_iter().zip(records).collect();
        let all = contributions(&rules(name), service, size.into(), &members).unwrap();
        Vec::from_iter(all.iter().map(|own| (own.required + own.mutual).normalize().to_string())).join(" ")
    };
    // A: 121 over 30 days, without those of no position. B: (220 × 200 + 30 × 10) / 250 = 177.2, so 17.72 rounded up.
    let oslo = vec![
        record(&[(230, 100), (10, 0), (10, 142)]),
        record(&[(220, 200), (30, 10)]),
        Record { general: true, ..record(&[]) },
    ];
    assert_eq!(required("oslo", "clearing", 0, oslo), "12100000 17800000 15000000");
    let client = Record { client_margins: record(&[(2, 400)]).margins, pool: true, ..record(&[(2, 100)]) };
    // 300 and 100 share 60 million. The pool takes 3% of A's whole 500.
    let members = vec![client, record(&[(1, 200), (1, 0)]), record(&[])];
    assert_eq!(required("nasdaq-2023", "financial", 60_000_000, members.clone()), "45000000 15000000 300000 15000000");
    assert_eq!(required("nasdaq-2017", "financial", 60_000_000, members), "51750000 17250000 300000");
    // Half by margin, 3 to 1, and half by risk capital, 1 to 3.
    let blended =
        [(3, 1), (1, 3)].map(|(margin, capital)| Record { risk_capital: capital.into(), ..record(&[(1, margin)]) });
    assert_eq!(required("nasdaq-2011", "financial", 100_000_000, blended.into()), "57500000 57500000");
}

#[test]
fn notice_is_given_before_a_contribution_day_or_at_a_months_end() {
    let notice = |name, by| {
        let rules = rules(name);
        rules
            .notice_by(day(by), catalogue().calendar(&rules.calendar).unwrap())
            .map(|(notice, due)| format!("{notice} {due}"))
            .unwrap()
    };
    assert_eq!(
        [notice("nasdaq-2017", "2024-05-27"), notice("nasdaq-2017", "2024-05-26")],
        ["2024-05-27 2024-06-03", "2024-02-23 2024-03-01"]
    );
    assert_eq!(
        [notice("nasdaq-2023", "2024-04-30"), notice("oslo", "2024-04-30")],
        ["2024-04-24 2024-05-02", "2024-04-30 2024-05-03"]
    );
}

fn money() -> impl Strategy<Value = Decimal> {
    prop_oneof![Just(0), 0..1000_i64, 0..100_000_i64].prop_map(|cents| Decimal::new(cents, 2))
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(8), failure_persistence: None, cases: 100, ..ProptestConfig::default() })]

    #[test]
    fn the_layers_sum_to_the_loss_in_order_and_within_their_caps(
        set in 0..4_usize, figures in prop::array::uniform24(money()), recoveries in prop::array::uniform3(money()),
    ) {
        let name = ["oslo", "nasdaq-2011", "nasdaq-2017", "nasdaq-2023"][set];
        let rules = rules(name);
        let mut figures = figures.into_iter().cycle();
        let mut next = || figures.next().unwrap();
        let mut resources = Resources { junior_capital: next(), senior_capital: next(), ..Resources::default() };
        let mut failure = failure("2024-03-04", &[]);
        for service in rules.services.keys() {
            resources.sizes.insert(service.clone(), next());
            resources.contributions.insert(service.clone(), ["A", "B", "C"].map(|member| (member.to_owned(), next())).into());
            failure.services.insert(service.clone(), CloseOut { close_out: -next() * Decimal::TEN, margin: next() - next(), contribution: next() });
        }
        resources.mutual = [("A".into(), next()), ("B".into(), next())].into();
        resources.pool = [("C".into(), next())].into();
        failure.collateral = next();
        let mut payments = fall(name, &resources, &failure, &[]);
        let sum = |counts: &dyn Fn(&Payment) -> bool| payments.iter().filter(|p| counts(p)).map(|p| p.amount).sum::<Decimal>();
        let loss = (-failure.collateral - failure.services.values().map(|own| own.close_out).sum::<Decimal>()).max(0.into());
        prop_assert_eq!(sum(&|_| true), loss);

        let place = |layer| rules.layers.iter().position(|own| *own == layer).unwrap_or(usize::MAX);
        for (service, members) in &resources.contributions {
            let reached = payments.iter().filter(|p| p.service == *service).map(|p| place(p.layer)).max().unwrap_or(0);
            let mut caps = vec![
                (Layer::DefaulterContribution, None, None, failure.services.values().map(|own| own.contribution).sum()),
                (Layer::SeniorCapital, None, None, resources.senior_capital),
                (Layer::HouseEquity, None, None, resources.junior_capital),
            ];
            if !rules.junior_by_service {
                caps.push((Layer::JuniorCapital, None, None, resources.junior_capital));
            }
            caps.extend(resources.mutual.iter().map(|(member, held)| (Layer::MutualFund, None, Some(member), *held)));
            if service == "financial" {
                caps.extend(resources.pool.iter().map(|(member, held)| (Layer::LossSharingPool, None, Some(member), *held)));
            }
            for (member, held) in members {
                caps.push((Layer::DefaultFund, Some(service), Some(member), *held));
                caps.push((Layer::Assessment, Some(service), Some(member), (held * rules.assessment / Decimal::ONE_HUNDRED).trunc_with_scale(2)));
            }
            for (layer, service, payer, cap) in caps.into_iter().filter(|(layer, ..)| rules.layers.contains(layer)) {
                let paid = sum(&|p| p.layer == layer && service.is_none_or(|own| *own == p.service) && payer.is_none_or(|own| *own == p.payer));
                prop_assert!(paid <= cap && (paid == cap || reached <= place(layer)), "{layer} pays {paid} of {cap}");
            }
        }

        for amount in recoveries.map(|amount| amount * Decimal::from(5)) {
            let owed: Decimal = payments.iter().filter(|p| p.layer != Layer::DefaulterContribution).map(|p| p.amount).sum();
            let repaid = recover(&rules, &payments, amount).unwrap();
            prop_assert_eq!(-repaid.iter().map(|p| p.amount).sum::<Decimal>(), amount.min(owed));
            payments.extend(repaid);
            for one in &payments {
                let own = payments.iter().filter(|p| (p.layer, &p.service, &p.payer) == (one.layer, &one.service, &one.payer));
                prop_assert!(own.map(|p| p.amount).sum::<Decimal>() >= Decimal::ZERO);
            }
        }
    }
}
