//! The operations page and the API. [`ROUTES`] says who may do what; nothing is served but through it.

mod access;
mod actions;
mod apart;
mod api;
mod audit;
mod explain_api;
mod login;
mod openapi;
mod pages;
mod rate;
mod returned;
mod sight;
mod sign_off_api;
mod status_api;
mod view;
mod visit;

use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::Result;
use axum::Router;
use axum::extract::{ConnectInfo, Request};
use axum::http::header::{self, HeaderValue};
use axum::http::{Method, StatusCode};
use axum::response::Response;
use axum::routing::{MethodFilter, on};
use futures_util::future::LocalBoxFuture;
use tokio::sync::{Semaphore, watch};

pub use access::Access;

use crate::daemon::{State, health};
use visit::{Failure, Visit, refuse};

/// Requests that are worked on at once. The rest wait, so that the daemon's jobs keep their connections and cores.
const READS_AT_ONCE: usize = 6;
const WRITES_AT_ONCE: usize = 3;

pub struct Route {
    pub method: Method,
    pub path: &'static str,
    pub access: Access,
    handler: for<'a> fn(&'a Visit) -> LocalBoxFuture<'a, Result<Response>>,
}

macro_rules! routes {
    ($($method:ident $path:literal $access:ident $handler:path,)+) => {
        &[$(Route {
            method: Method::$method,
            path: $path,
            access: Access::$access,
            handler: |visit| Box::pin($handler(visit)),
        }),+]
    };
}

pub static ROUTES: &[Route] = routes![
    GET "/" Signed pages::today::show,
    GET "/pulse" Signed pages::today::pulse,
    GET "/runs" Staff pages::runs::list,
    GET "/runs/preview" Staff pages::runs::preview::show,
    GET "/run" Staff pages::runs::one::show,
    GET "/sign-off" Staff pages::sign_off::show,
    GET "/search" Signed pages::search::show,
    GET "/trades" Signed pages::trades::show,
    GET "/trade" Signed pages::trade::show,
    GET "/payments" Signed pages::payments::show,
    GET "/payments/breakdown" Signed pages::payments::breakdown::show,
    GET "/payments/bank" Staff pages::payments::bank::show,
    GET "/payments/entry" Staff pages::payments::entry::show,
    POST "/payments/match" Operator actions::payments::match_entry,
    POST "/payments/unmatch" Operator actions::payments::unmatch,
    POST "/payments/set-aside" Operator actions::payments::set_aside,
    POST "/payments/resend" Operator actions::payments::resend,
    POST "/payments/file" Operator actions::payments::download_file,
    GET "/prices" Signed pages::prices::show,
    GET "/fixings" Signed pages::fixings::show,
    GET "/members" Signed pages::accounts::members,
    GET "/member" Signed pages::statement::member,
    GET "/account" Signed pages::statement::account,
    GET "/statement" Signed pages::accounts::statement,
    GET "/margin" Signed pages::margin::show,
    GET "/call" Signed pages::margin::call::show,
    GET "/alerts" Staff pages::alerts::list,
    GET "/alert" Staff pages::alerts::one,
    GET "/fund" Staff pages::fund::show,
    GET "/densities" Staff pages::densities::show,
    GET "/explain/entry" Signed pages::explain::entry,
    GET "/explain/margin" Signed pages::explain::margin,
    GET "/explain/close" Signed pages::explain::close,
    GET "/explain/instruction" Signed pages::explain::instruction,
    GET "/source" Staff pages::inputs::source,
    GET "/source/file" Staff pages::inputs::download,
    GET "/inputs" Staff pages::inputs::show,
    GET "/proposal" Staff pages::proposals::show,
    GET "/proposal/file" Staff pages::proposals::download,
    GET "/audit" Staff pages::inputs::audit,
    POST "/upload" Operator actions::upload,
    POST "/accept" Operator actions::accept,
    POST "/reject" Operator actions::reject,
    POST "/override" Operator actions::enter_override,
    POST "/pull" Operator actions::pull_feed,
    POST "/run" Operator pages::runs::start::start,
    POST "/sign-off" Operator pages::sign_off::sign,
    POST "/acknowledge" Operator actions::alerts::acknowledge,
    POST "/call" Operator actions::margin::call,
    POST "/collateral" Operator actions::margin::move_collateral,
    GET "/login" Anyone login::show,
    POST "/login" Anyone login::log_in,
    POST "/logout" Signed login::log_out,
    GET "/api/v1/openapi.json" Anyone openapi::document,
    GET "/api/v1/status" Staff status_api::get,
    GET "/api/v1/explain" Signed explain_api::get,
    GET "/api/v1/sign-off" Staff sign_off_api::get,
    POST "/api/v1/sign-off" Operator sign_off_api::post,
    GET "/api/v1/{name}" Signed api::get,
    POST "/api/v1/{name}" Operator api::post,
];

const ASSETS: [(&str, &str, &str); 3] = [
    ("/page.css", "text/css; charset=utf-8", include_str!("../../assets/page.css")),
    ("/page.js", "text/javascript; charset=utf-8", include_str!("../../assets/page.js")),
    ("/icon.svg", "image/svg+xml", include_str!("../../assets/icon.svg")),
];

const HEADERS: [(header::HeaderName, &str); 4] = [
    (
        header::CONTENT_SECURITY_POLICY,
        "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    ),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::REFERRER_POLICY, "same-origin"),
    (header::CACHE_CONTROL, "no-store"),
];

/// What outlives a request.
struct Site {
    daemon: watch::Receiver<State>,
    reads: Arc<Semaphore>,
    writes: Arc<Semaphore>,
    attempts: login::Attempts,
    rates: rate::Rates,
    trials: pages::today::Trials,
    drivers: pages::margin::drivers::Known,
    previews: apart::Apart<Option<crate::jobs::run::trial::Trial>>,
    reviews: apart::Apart<pages::sign_off::Reviewed>,
}

pub fn router(daemon: watch::Receiver<State>) -> Router {
    let site = Arc::new(Site {
        daemon: daemon.clone(),
        reads: Arc::new(Semaphore::new(READS_AT_ONCE)),
        writes: Arc::new(Semaphore::new(WRITES_AT_ONCE)),
        attempts: Default::default(),
        rates: Default::default(),
        trials: Default::default(),
        drivers: Default::default(),
        previews: Default::default(),
        reviews: Default::default(),
    });
    let mut router = health::routes(daemon);
    for route in ROUTES {
        let site = site.clone();
        let method = if route.method == Method::GET { MethodFilter::GET } else { MethodFilter::POST };
        router = router.route(route.path, on(method, move |peer, request| serve(site, route, peer, request)));
    }
    for (path, kind, text) in ASSETS {
        router = router.route(path, on(MethodFilter::GET, async move || ([(header::CONTENT_TYPE, kind)], text)));
    }
    let missing = |status, text: &'static str| {
        async move |request: Request| {
            let path = request.uri().path();
            Failure::of(&refuse(status, text), path).show(path, None)
        }
    };
    router
        .fallback(missing(StatusCode::NOT_FOUND, "there is nothing at this address"))
        .method_not_allowed_fallback(missing(StatusCode::METHOD_NOT_ALLOWED, "this address does not take that method"))
        .layer(axum::extract::DefaultBodyLimit::max(visit::LARGEST_FILE))
        .layer(axum::middleware::map_response(async |mut response: Response| {
            response.headers_mut().extend(HEADERS.map(|(name, value)| (name, HeaderValue::from_static(value))));
            response
        }))
}

async fn serve(
    site: Arc<Site>,
    route: &'static Route,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    request: Request,
) -> Response {
    let path = request.uri().path().to_owned();
    let asked = request.uri().path_and_query().map(ToString::to_string).unwrap_or_default();
    let turns = if route.method == Method::GET { &site.reads } else { &site.writes }.clone();
    // The body is read only once its sender is known, and before a turn is taken.
    let mut visit = match Visit::admit(site, route, peer, request).await {
        Ok(visit) => visit,
        Err(error) => {
            let failure = Failure::of(&error, &path);
            if failure.status == StatusCode::UNAUTHORIZED
                && route.method == Method::GET
                && let Some(to_login) = login::and_return_to(&asked)
            {
                return to_login;
            }
            return failure.show(&path, None);
        }
    };
    let turn = turns.acquire_owned().await;
    // The handler gets a thread, as jobs compute for long between their awaits. It then also finishes if the
    // browser goes away.
    let work = tokio::task::spawn_blocking(move || {
        let response = tokio::runtime::Handle::current().block_on(returned::answer(route, &mut visit));
        drop(turn);
        response
    });
    work.await.unwrap_or_else(|panic| Failure::of(&panic.into(), &path).show(&path, None))
}
