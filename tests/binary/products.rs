//! A case for each annex of futures and forwards.

use crate::harness::*;

on_both_databases!(a_new_flat_rate_adjusts_what_has_been_paid,);
on_either_database!(
    a_route_in_dollars_follows_its_twin,
    routes_oil_and_ore_settle_on_their_own_days,
    a_strips_close_prices_the_months_that_have_none,
    power_is_priced_through_delivery_and_a_late_correction_is_held,
    gas_is_quoted_in_pence_and_paid_in_pounds,
    certificates_are_paid_at_the_contract_price_against_a_net_delivery,
);

fn a_new_flat_rate_adjusts_what_has_been_paid(house: House) {
    let house = house.with_accounts();
    house.import(FIXINGS, "TD3FLAT,2019-01-01,20\nTD3FLAT,2019-06-05,25");
    // ANNA is flat again before the change, having gained 4 points on 10 lots.
    house.import(
        TRADES,
        &(cross("T1", "2019-06-03", "TD3 AUG19", "10", "50")
            + "T2,2019-06-04,ANNA,TD3 AUG19,sell,10,54\nT2,2019-06-04,CLEO,TD3 AUG19,buy,10,54"),
    );
    house.import(CLOSES, "2019-06-03,TD3 AUG19,51\n2019-06-04,TD3 AUG19,53\n2019-06-05,TD3 AUG19,55");
    house.ok("run --date 2019-06-04");
    house.ok("run --date 2019-06-05");
    // The size goes from 1000 × 20 / 100 to 250.
    assert_eq!(
        house.cash("TD3 AUG19"),
        ["06-03 mark_to_market 2000.00", "06-04 mark_to_market 6000.00", "06-05 flat_rate 2000.00"]
    );
    // CLEO: 50 × 10 × (53 − 54), and then 250 × 10 × (55 − 53).
    assert_eq!(
        house.sql("select amount from settlements where account = 'CLEO' and run_id = 2 order by kind"),
        ["-500.00", "5000.00"]
    );
    house.import(FIXINGS, "TD3FLAT,2019-06-05,24");
    house.ok("run --date 2019-06-06");
    assert_eq!(house.cash("TD3 AUG19")[3], "06-06 flat_rate -400.00 for 06-05");
    assert_says(&house.audited(), "= (250 − 200) × (0 × 53 − (-40))");
}

fn a_route_in_dollars_follows_its_twin(house: House) {
    let house = house.with_accounts();
    house.import(FIXINGS, "TD5FLAT,2019-01-01,15\nTD5,2019-04-30,60\nTD5,2019-05-01,62");
    house.import(TRADES, &cross("T1", "2019-05-29", "TD5USD MAY19", "2", "9"));
    house.import(CLOSES, "2019-05-29,TD5 MAY19,61.25");
    house.ok("run --date 2019-05-31");
    // 61.25 × 15 / 100, and then 62 × 15 / 100, on 2,000 tonnes.
    let closes =
        house.sql("select price, method from closing_prices where series = 'TD5USD MAY19' order by business_date");
    assert_eq!(closes, ["9.1875 derived", "9.3 final"]);
    assert_eq!(house.cash("TD5USD MAY19"), ["05-29 mark_to_market 375.00 (05-31)", "05-31 final 225.00"]);
    house.import(CLOSES, "2019-05-29,TD5 MAY19,62");
    house.ok("run --date 2019-06-03");
    assert_eq!(
        house.cash("TD5USD MAY19")[2..],
        ["06-03 mark_to_market 225.00 for 05-29", "06-03 final -225.00 for 05-31"]
    );
    assert_says(&house.audited(), "TD5 MAY19 61.25 (provider)");
}

fn routes_oil_and_ore_settle_on_their_own_days(house: House) {
    let house = house.with_accounts();
    // Each index moves once, for May's last two days.
    let moves = [
        ("P2A", 10000, 10700),
        ("CS4TC", 9000, 11100),
        ("RDM35FO", 400, 421),
        ("SPO380FO", 400, 421),
        ("CHN62FE", 100, 121),
        ("TD3_TCE", -500, 1600),
    ];
    let fixings = moves.map(|(index, from, to)| format!("{index},2019-04-30,{from}\n{index},2019-05-30,{to}\n"));
    let traded = [
        ("P2A", "2", 10000),
        ("P2AAVG", "2", 10000),
        ("CS4TC", "31", 9000),
        ("RDM35FO", "0.125", 400),
        ("SPO380FO", "0.125", 400),
        ("CHN62FE", "1.5", 100),
        ("TD3_TCE", "1", -500),
    ];
    house.import(FIXINGS, &fixings.concat());
    house.import(
        TRADES,
        &traded
            .map(|(code, lots, price)| cross(code, "2019-05-31", &format!("{code} MAY19"), lots, &price.to_string()))
            .concat(),
    );
    house.import(CLOSES, "2019-05-31,RDM35FO MAY19,401");
    house.ok("run --date 2019-06-03");
    for (product, cash) in [
        // 700 on 2 of 7 days; and on 2 of 21, which is 66.6667.
        ("P2A", &["05-31 final 400.00"][..]),
        ("P2AAVG", &["05-31 final 133.33"]),
        ("CS4TC", &["05-31 final 6200.00"]),
        ("TD3_TCE", &["05-31 final 200.00"]),
        // London and Singapore both have 21 days, so the price is 402. Rotterdam settles the day after.
        ("RDM35FO", &["05-31 mark_to_market 125.00", "06-03 final 125.00"]),
        ("SPO380FO", &["05-31 final 250.00"]),
        ("CHN62FE", &["05-31 final 3000.00"]),
    ] {
        assert_eq!(house.cash(&format!("{product} MAY19")), cash, "{product}");
    }
}

fn a_strips_close_prices_the_months_that_have_none(house: House) {
    let house = house.with_accounts();
    house.import(TRADES, &cross("T1", "2019-06-03", "BDI DEC20", "1", "1000"));
    house.import(
        CLOSES,
        "2019-06-03,BDI JAN20,700\n2019-06-03,BDI Q120,800\n2019-06-03,BDI CAL20,1100\n2019-06-03,NBP JAN20,60",
    );
    house.import(QUOTES, "2019-06-03T12:00,NBP Q120,50,52,");
    house.ok("run --date 2019-06-03");
    let close =
        |series| house.sql(&format!("select price, method from closing_prices where series = '{series}'")).concat();
    // (3 × 800 − 700) / 2; (12 × 1100 − 2400) / 9; and by days, (91 × 51 − 31 × 60) / 60.
    assert_eq!(["BDI FEB20", "BDI DEC20", "NBP MAR20"].map(close), ["850 derived", "1200 derived", "46.35 derived"]);
    house.import(CLOSES, "2019-06-03,BDI APR20,400");
    house.ok("run --date 2019-06-03");
    assert_eq!(house.cash("BDI DEC20"), ["06-03 mark_to_market 200.00", "06-03 mark_to_market 100.00"]);
    assert_says(&house.audited(), "(1100 × 12 − 2400) / 9");
}

fn power_is_priced_through_delivery_and_a_late_correction_is_held(house: House) {
    let house = house.with_accounts();
    house.import(
        TRADES,
        &(cross("T1", "2019-09-30", "NSPB OCT19", "1", "40") + &cross("T2", "2019-10-18", "NSPB W43-19", "2", "30")),
    );
    house.import(CLOSES, "2019-09-30,NSPB OCT19,40\n2019-10-01,NSPB W41-19,50\n2019-10-18,NSPB W43-19,30");
    house.import(
        FIXINGS,
        &(1..=31).map(|day| format!("NSPB,2019-10-{day:02},{}\n", if day == 27 { 47 } else { 30 })).collect::<String>(),
    );
    house.ok("run --date 2019-10-31");
    // 745 hours: 24 fixed at 30, 168 at week 41's 50, and 553 at its own 40, which is 41.93.
    assert_eq!(house.cash("NSPB OCT19")[0], "10-01 mark_to_market 1437.85");
    // 169 hours, of which the Sunday's 25 are at 47: 32.51.
    assert_eq!(house.cash("NSPB W43-19"), ["10-25 final 848.38"]);

    assert_says(&house.import(FIXINGS, "NSPB,2019-10-27,30"), "30 is held, as corrections ended on 2019-11-07");
    house.ok("run --date 2019-11-01");
    assert_eq!(
        (house.cash("NSPB W43-19").len(), house.standing_alerts()),
        (1, vec!["fixing_held NSPB 2019-10-27".to_owned()])
    );
    assert_eq!(house.sql("select index_name, date, value from held_fixings"), ["NSPB 2019-10-27 30"]);
    house.ok("verify");
    house.ok("accept nspb 2019-10-27");
    house.ok("run --date 2019-11-04");
    assert_eq!(house.cash("NSPB W43-19")[1], "11-04 final -848.38 for 10-25");
    assert!(house.standing_alerts().is_empty() && house.sql("select * from held_fixings").is_empty());
    assert_says(&house.ok("explain 1"), "NSPB W41-19 50 (provider) for 2019-10-07, 24 hours");
}

fn gas_is_quoted_in_pence_and_paid_in_pounds(house: House) {
    let house = house.with_accounts();
    house.import(
        TRADES,
        &(cross("T1", "2019-05-24", "NBP WEND-25-MAY19", "5", "30")
            + &cross("T2", "2019-05-24", "NBP DA-28-MAY19", "5", "30")),
    );
    house.import(FIXINGS, "NBPWE,2019-05-24,29.5\nNBPDA,2019-05-24,31.25");
    house.import(CLOSES, "2019-05-24,NBP DA-28-MAY19,31");
    house.ok("run --date 2019-05-28");
    // The weekend takes in Monday's bank holiday: 5 × 1,000 therms × 3 days × −0.5 p.
    assert_eq!(house.cash("NBP WEND-25-MAY19"), ["05-27 final -75.00"]);
    assert_eq!(house.cash("NBP DA-28-MAY19"), ["05-24 mark_to_market 50.00 (05-28)", "05-28 final 12.50"]);
    assert_says(&house.audited(), "NBPWE of 2019-05-24");
}

fn certificates_are_paid_at_the_contract_price_against_a_net_delivery(house: House) {
    let house = house.with_accounts();
    let sold = "T2,2019-03-12,ANNA,ELCSEK MAR19,sell,400,160.5\nT2,2019-03-12,CLEO,ELCSEK MAR19,buy,400,160.5";
    house.import(TRADES, &(cross("T1", "2019-03-11", "ELCSEK MAR19", "1000", "150") + sold));
    house.import(CLOSES, "2019-03-11,ELCSEK MAR19,155\n2019-03-12,ELCSEK MAR19,161");
    house.ok("run --date 2019-03-12");
    house.ok("run --date 2019-03-13");
    let deliveries = || house.sql("select date, account, quantity, amount from deliveries order by account");
    assert_eq!(
        deliveries(),
        ["2019-03-18 ANNA 600 -85800.00", "2019-03-18 BERG -1000 150000.00", "2019-03-18 CLEO 400 -64200.00"]
    );
    house.import(TRADES, &cross("T1", "2019-03-11", "ELCSEK MAR19", "900", "150").replace('\n', ",amend\n"));
    house.ok("run --date 2019-03-14");
    // The correction is paid on the delivery day too.
    assert_eq!(
        house.cash("ELCSEK MAR19"),
        ["03-13 delivery -85800.00 (03-18)", "03-14 delivery 15000.00 (03-18) for 03-13"]
    );
    assert_eq!(deliveries()[0], "2019-03-18 ANNA 500 -70800.00");
    house.ok("run --date 2019-03-18");
    assert!(house.sql("select * from positions").is_empty() && house.standing_alerts().is_empty());
    house.audited();
}
