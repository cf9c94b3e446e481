//! Finds the trade capture reports in FIXML, and gives each attribute its tag.

use super::report::{CUSTOMER_ACCOUNT, Fields, Report, Tag, tag};
use crate::tree::Node;

/// The attributes of a report and its header. Some were renamed between FIX 4.4 and 5.0.
const REPORT: &[(&str, Tag)] = &[
    ("RptID", tag::REPORT_ID),
    ("RptRefID", tag::REPORT_REF_ID),
    ("RptID2", tag::SECONDARY_REPORT_ID),
    ("RptRefID2", tag::SECONDARY_REPORT_REF_ID),
    ("TrdID", tag::TRADE_ID),
    ("OrigTrdID", tag::ORIG_TRADE_ID),
    ("OrigTrdDt", tag::ORIG_TRADE_DATE),
    ("ExecID", tag::EXEC_ID),
    ("ExecRefID", tag::EXEC_REF_ID),
    ("TransTyp", tag::TRANS_TYPE),
    ("RptTyp", tag::REPORT_TYPE),
    ("ExecTyp", tag::EXEC_TYPE),
    ("TrdRptStat", tag::REPORT_STATUS),
    ("MtchStat", tag::MATCH_STATUS),
    ("RejRsn", tag::REJECT_REASON),
    ("Clrd", tag::CLEARED_INDICATOR),
    ("ClrIntn", tag::CLEARING_INTENTION),
    ("RegRptTyp", tag::REGULATORY_REPORT_TYPE),
    ("TrdContntn", tag::TRADE_CONTINUATION),
    ("RiskLmtChkStat", tag::RISK_CHECK_STATUS),
    ("TrdVer", tag::TRADE_VERSION),
    ("LastUpdateTm", tag::LAST_UPDATE_TIME),
    ("TrdTyp3", tag::TERTIARY_TRD_TYPE),
    ("PrevlyRpted", tag::PREVIOUSLY_REPORTED),
    ("TrdTyp", tag::TRD_TYPE),
    ("TrdSubTyp", tag::TRD_SUB_TYPE),
    ("TrdTyp2", tag::SECONDARY_TRD_TYPE),
    ("MLegRptTyp", tag::MULTI_LEG_REPORTING_TYPE),
    ("MLEGRptTyp", tag::MULTI_LEG_REPORTING_TYPE),
    ("LastQty", tag::LAST_QTY),
    ("LastPx", tag::LAST_PX),
    ("ClrTrdPx", tag::CLEARING_TRADE_PRICE),
    ("PxTyp", tag::PRICE_TYPE),
    ("QtyTyp", tag::QTY_TYPE),
    ("Ccy", tag::CURRENCY),
    ("SettlCcy", tag::SETTL_CURRENCY),
    ("TrdDt", tag::TRADE_DATE),
    ("TxnTm", tag::TRANSACT_TIME),
];

const HEADER: &[(&str, Tag)] = &[
    ("SID", tag::SENDER_COMP_ID),
    ("PosDup", tag::POSS_DUP_FLAG),
    ("PosRsnd", tag::POSS_RESEND),
    ("SeqNum", tag::MSG_SEQ_NUM),
    ("Snt", tag::SENDING_TIME),
    ("OrigSnt", tag::ORIG_SENDING_TIME),
];

const INSTRUMENT: &[(&str, Tag)] = &[
    ("Sym", tag::SYMBOL),
    ("Sfx", tag::SYMBOL_SFX),
    ("ID", tag::SECURITY_ID),
    ("Src", tag::SECURITY_ID_SOURCE),
    ("SecTyp", tag::SECURITY_TYPE),
    ("CFI", tag::CFI_CODE),
    ("MMY", tag::MATURITY_MONTH_YEAR),
    ("MatDt", tag::MATURITY_DATE),
    ("Mat", tag::MATURITY_DATE),
    ("PutCall", tag::PUT_OR_CALL),
    ("StrkPx", tag::STRIKE_PRICE),
    ("Strk", tag::STRIKE_PRICE),
    ("StrkCcy", tag::STRIKE_CURRENCY),
    ("StrkMult", tag::STRIKE_MULTIPLIER),
    ("ExerStyle", tag::EXERCISE_STYLE),
    ("Fctr", tag::FACTOR),
    ("Mult", tag::CONTRACT_MULTIPLIER),
    ("Cmult", tag::CONTRACT_MULTIPLIER),
    ("UOM", tag::UNIT_OF_MEASURE),
    ("UOMQty", tag::UNIT_OF_MEASURE_QTY),
    ("PxUOM", tag::PRICE_UNIT_OF_MEASURE),
    ("PxUOMQty", tag::PRICE_UNIT_OF_MEASURE_QTY),
    ("PxQteCcy", tag::PRICE_QUOTE_CURRENCY),
    ("Ccy", tag::CURRENCY),
];

/// The attributes of a side that are judged with the report's own.
const SIDE: &[(&str, Tag)] = &[
    ("Ccy", tag::CURRENCY),
    ("SettlCcy", tag::SETTL_CURRENCY),
    ("SideQty", tag::SIDE_LAST_QTY),
    ("ClrTrdPx", tag::SIDE_CLEARING_TRADE_PRICE),
    ("SideExecID", tag::SIDE_EXEC_ID),
    ("TrdID", tag::SIDE_TRADE_ID),
    ("OrigTrdID", tag::SIDE_ORIG_TRADE_ID),
    ("RiskLmtChkStat", tag::SIDE_RISK_CHECK_STATUS),
    ("MLegRptTyp", tag::SIDE_MULTI_LEG_REPORTING_TYPE),
];

/// The attributes of `TrdLeg` and of the `Leg` in it, beside the instrument's.
const LEG: &[(&str, Tag)] = &[
    ("Side", tag::SIDE),
    ("RatioQty", tag::LEG_RATIO_QTY),
    ("Qty", tag::LEG_QTY),
    ("LastQty", tag::LAST_QTY),
    ("LastPx", tag::LAST_PX),
    ("PxTyp", tag::PRICE_TYPE),
    ("QtyTyp", tag::QTY_TYPE),
    ("SettlCcy", tag::SETTL_CURRENCY),
    ("Acct", tag::ACCOUNT),
];

/// The reports, and the number of other messages.
pub fn read(root: Node<'_>) -> (Vec<Report>, usize) {
    if root.name() == "TrdCaptRpt" {
        return (vec![report(root, None)], 0);
    }
    let mut reports = Vec::new();
    let mut others = 0;
    for batch in [root].into_iter().chain(root.all("Batch")) {
        let header = batch.get("Hdr");
        for node in batch.children() {
            match node.name() {
                "TrdCaptRpt" => reports.push(report(node, header)),
                "Batch" | "Hdr" => {}
                // An attribute has no children.
                _ => others += usize::from(node.children().next().is_some()),
            }
        }
    }
    (reports, others)
}

fn report(node: Node<'_>, batch_header: Option<Node<'_>>) -> Report {
    let mut report = Report { line: node.line(), ..Report::default() };
    copy(node, REPORT, &mut report.fields);
    for header in node.all("Hdr").chain(batch_header) {
        copy(header, HEADER, &mut report.fields);
    }
    for condition in node.all("TrdPxConds") {
        report.fields.push(tag::TRADE_PRICE_CONDITION, condition.text_of("TrdPxCond"));
    }
    for instrument in node.all("Instrmt") {
        copy(instrument, INSTRUMENT, &mut report.fields);
    }
    for side in node.all("RptSide") {
        copy(side, SIDE, &mut report.fields);
        let mut fields = Fields::default();
        copy(side, &[("Side", tag::SIDE), ("Acct", tag::ACCOUNT)], &mut fields);
        if !fields.has(tag::ACCOUNT)
            && let Some(party) = side.all("Pty").find(|party| party.text_of("R") == CUSTOMER_ACCOUNT)
        {
            fields.push(tag::ACCOUNT, party.text_of("ID"));
        }
        for allocation in side.all("Alloc") {
            fields.push(tag::ALLOC_ACCOUNT, allocation.text_of("Acct"));
        }
        report.sides.push(fields);
    }
    for leg in node.all("TrdLeg") {
        let mut fields = Fields::default();
        for part in [leg].into_iter().chain(leg.all("Leg")) {
            copy(part, INSTRUMENT, &mut fields);
            copy(part, LEG, &mut fields);
        }
        report.legs.push(fields);
    }
    report
}

fn copy(node: Node<'_>, attributes: &[(&str, Tag)], fields: &mut Fields) {
    for &(name, tag) in attributes {
        fields.push(tag, node.text_of(name));
    }
}
