//! Where the year is in a short date. `25-03-13` is 13 March 2025 in Sweden, and 25 March 2013 in Denmark.

/// A date of three numbers, none of them a whole year in first place.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Fields {
    first: u32,
    middle: u32,
    last: u32,
    separator: char,
    /// Whether the first and the last have two digits each, as a short year has.
    is_short: bool,
}

impl Fields {
    fn of(text: &str) -> Option<Self> {
        let text = text.trim_start_matches(|c: char| c.is_alphabetic() || ", ".contains(c));
        let date = text.split([' ', 'T', ',']).next()?;
        let separator = date.chars().find(|c| "-/.".contains(*c))?;
        let mut fields = date.split(separator);
        let [first, middle, last] = [fields.next()?, fields.next()?, fields.next()?];
        if first.len() > 2 {
            return None;
        }
        let is_short = first.len() == 2 && last.len() == 2;
        Some(Self {
            first: first.parse().ok()?,
            middle: middle.parse().ok()?,
            last: last.parse().ok()?,
            separator,
            is_short,
        })
    }

    /// A count of days that is good enough to tell near from far.
    fn rough_day(self, year: Place) -> u64 {
        let (year, day) = if year == Place::First { (self.first, self.last) } else { (self.last, self.first) };
        u64::from((year * 12 + self.middle) * 31 + day)
    }

    fn fits_year_first(self) -> bool {
        self.is_short && self.middle <= 12 && (1..=31).contains(&self.last)
    }
}

/// Whether a date may really have been written year first, and would then be another day.
///
/// With hyphens both orders are in everyday use. With slashes the year is nearly always last, so that is doubted only
/// where it would turn a recent date into an old one, as in `25/03/13`. With dots the year is last.
pub fn may_be_first(text: &str) -> bool {
    let Some(fields) = Fields::of(text) else { return false };
    let is_usual = match fields.separator {
        '-' => true,
        '/' => fields.first >= 20 && fields.last < 20,
        _ => false,
    };
    is_usual && fields.fits_year_first() && fields.first != fields.last
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Place {
    First,
    Last,
}

/// Which of a file's short dates are refused.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Doubt {
    /// An option or the file says where the year is.
    None,
    /// Those that [`may_be_first`].
    Usual,
    /// Also any that would be in the 2020s with the year first, as the file's dates then lie much closer together.
    Recent,
}

impl Doubt {
    pub fn covers(self, text: &str) -> bool {
        // A 30 or a 31 is a month's end, as in a list of year-end values, and not a year that is still to come.
        let is_recent = |fields: Fields| fields.fits_year_first() && (20..=29).contains(&fields.first);
        match self {
            Self::None => false,
            Self::Usual => may_be_first(text),
            Self::Recent => may_be_first(text) || Fields::of(text).is_some_and(is_recent),
        }
    }
}

/// What the dates of one file show of the year's place.
#[derive(Debug, Default)]
pub struct Evidence {
    shows_first: bool,
    shows_last: bool,
    /// The first few different dates that fit both orders.
    different: Vec<Fields>,
    previous: Option<Fields>,
    /// The days from each such date to the next, added up, if the year is first.
    days_if_first: u64,
    days_if_last: u64,
}

impl Evidence {
    /// With fewer dates than this, that they lie close together does not confirm the year's place. It may raise a doubt.
    const ENOUGH: usize = 3;

    pub fn count(&mut self, text: &str) {
        let Some(fields) = Fields::of(text) else { return };
        if !fields.fits_year_first() {
            self.shows_last = true;
            return;
        }
        // A lower number, such as 32, may be a mistyped day, which must not turn a whole file round.
        self.shows_first |= fields.first >= 70;
        if self.different.len() < Self::ENOUGH && !self.different.contains(&fields) {
            self.different.push(fields);
        }
        if let Some(previous) = self.previous.replace(fields) {
            self.days_if_first += fields.rough_day(Place::First).abs_diff(previous.rough_day(Place::First));
            self.days_if_last += fields.rough_day(Place::Last).abs_diff(previous.rough_day(Place::Last));
        }
    }

    /// Whether a date can be read only with the year first, and none only with it last.
    pub fn is_year_first(&self) -> bool {
        self.shows_first && !self.shows_last
    }

    /// Dates that lie close together confirm that the year is last. They never prove that it is first, as bonds that
    /// mature on one day of several years would look the same.
    pub fn doubt(&self) -> Doubt {
        let is_closer = |days: u64, other: u64| days * 10 < other;
        let confirms_last = self.different.len() == Self::ENOUGH && is_closer(self.days_if_last, self.days_if_first);
        if self.shows_first || self.shows_last || confirms_last {
            Doubt::None
        } else if is_closer(self.days_if_first, self.days_if_last) {
            Doubt::Recent
        } else {
            Doubt::Usual
        }
    }
}

/// The place that a pattern in a heading gives, as in `Datum (ÅÅ-MM-DD)`.
pub fn place_in(pattern: &str) -> Option<Place> {
    let pattern = pattern.to_uppercase().replace('Å', "Y");
    let year = pattern.find("YY")?;
    Some(if year < pattern.find("MM")? { Place::First } else { Place::Last })
}
