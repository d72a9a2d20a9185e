//! Which stream sends in which cycle.

use crate::text::html;

/// One schedule, over some cycles.
#[derive(Clone, Debug, Default)]
pub struct Timetable {
    /// When it is in force.
    pub title: String,
    /// Its streams.
    pub rows: Vec<Row>,
    /// For each cycle, the share of the synchronous window that is used.
    pub loads: Vec<f64>,
}

/// One stream.
#[derive(Clone, Debug)]
pub struct Row {
    /// Its name.
    pub name: String,
    /// Its settings.
    pub settings: String,
    /// Whether it is polled, for each cycle. An aperiodic stream has none.
    pub turns: Vec<bool>,
    /// Whether an update is about it.
    pub is_marked: bool,
}

pub(crate) fn draw(timetables: &[Timetable]) -> String {
    if timetables.is_empty() {
        return String::new();
    }
    format!(
        r#"<section id="timetables">{}</section>"#,
        timetables.iter().map(figure).collect::<String>()
    )
}

fn figure(Timetable { title, rows, loads }: &Timetable) -> String {
    let row = |Row { name, settings, turns, is_marked }: &Row| {
        let cells: String = turns
            .iter()
            .map(|&is_polled| if is_polled { "<i class=on></i>" } else { "<i></i>" })
            .collect();
        let (name, settings, class) =
            (html(name), html(settings), if *is_marked { " class=changed" } else { "" });
        let cells = if turns.is_empty() { "aperiodic" } else { &cells };
        format!(r#"<tr{class}><th>{name}</th><td class=turns>{cells}</td><td>{settings}</td></tr>"#)
    };
    let bar = |load: &f64| {
        format!(r#"<i title="{0:.0} %"><b style="height:{0:.0}%"></b></i>"#, load * 100.0)
    };
    let peak = loads.iter().fold(0.0, |peak: f64, &load| peak.max(load)) * 100.0;
    format!(
        "<figure><h2>{}</h2><table>{}<tr><th>window</th><td class=turns>{}</td><td>up to {peak:.0} % full, in {} cycles</td></tr></table></figure>",
        html(title),
        rows.iter().map(row).collect::<String>(),
        loads.iter().map(bar).collect::<String>(),
        loads.len()
    )
}
