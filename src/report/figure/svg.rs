//! A scene as an SVG that stands alone.

use super::font::{SIZE, width};
use super::scene::{Colour, HATCH_WIDTH, Hatch, Item, Label, PAPER, Pen, Point, Scene, Shape};
use crate::report::text::escaped;

/// By this a figure is known to be ours, and not saved again by an editor.
pub(in crate::report) const START: &str = "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 ";

fn paint(Colour(colour): Colour) -> String {
    format!("#{colour:06x}")
}

fn short(length: f64) -> f64 {
    (length * 100.0).round() / 100.0
}

fn stroke(pen: Pen) -> String {
    let dashes: Vec<String> = pen.dashes.iter().map(f32::to_string).collect();
    let dashes = if dashes.is_empty() { String::new() } else { format!(" stroke-dasharray='{}'", dashes.join(" ")) };
    format!(" stroke='{}' stroke-width='{}'{dashes}", paint(pen.colour), pen.width)
}

fn pattern(id: &str, fill: Colour, Hatch { degrees, gap, is_crossed, colour }: Hatch) -> String {
    let across = if is_crossed { format!("M{} 0v{gap}", gap / 2.0) } else { String::new() };
    format!(
        "<pattern id='{id}' width='{gap}' height='{gap}' patternUnits='userSpaceOnUse' patternTransform='rotate({degrees})'>\
         <rect x='-1' y='-1' width='9' height='9' fill='{}'/><path d='M0 {}h{gap}{across}'{}/></pattern>",
        paint(fill),
        gap / 2.0,
        stroke(Pen::solid(colour, HATCH_WIDTH))
    )
}

fn path(shape: &Shape, fill: &str) -> String {
    let outline = |points: &Vec<Point>| {
        let points: Vec<String> = points.iter().map(|&(x, y)| format!("{},{}", short(x), short(y))).collect();
        format!("M{}{}", points.join(" "), if shape.fill.is_some() { "z" } else { "" })
    };
    let end = shape.tip.as_ref().map_or("/>".into(), |tip| format!("><title>{}</title></path>", escaped(tip)));
    let outlines: String = shape.outlines.iter().filter(|points| !points.is_empty()).map(outline).collect();
    format!("<path d='{outlines}' fill='{fill}'{}{end}", shape.pen.map(stroke).unwrap_or_default())
}

/// Its length is given, so that a reader's other font takes the same room.
fn text(Label { at, is_turned, colour, text }: &Label) -> String {
    let (x, y) = (short(at.0), short(at.1));
    let turn = if *is_turned { format!(" transform='rotate(-90 {x} {y})'") } else { String::new() };
    format!(
        "<text x='{x}' y='{y}' textLength='{}' lengthAdjust='spacingAndGlyphs' fill='{}'{turn}>{}</text>",
        short(width(text)),
        paint(*colour),
        escaped(text)
    )
}

/// `name` keeps the patterns of several figures in one page apart.
pub(super) fn write(scene: &Scene, name: &str, title: &str) -> String {
    let (mut parts, mut hatches) = (Vec::new(), Vec::new());
    for item in &scene.items {
        let part = match item {
            Item::Shape(shape @ Shape { fill: Some(fill), hatch: Some(hatch), .. }) => {
                let known = hatches.iter().position(|known| *known == (fill, hatch));
                let id = format!("{name}-{}", known.unwrap_or(hatches.len()));
                if known.is_none() {
                    hatches.push((fill, hatch));
                    // Before any group, which a reader may hide.
                    parts.insert(0, pattern(&id, *fill, *hatch));
                }
                path(shape, &format!("url(#{id})"))
            }
            Item::Shape(shape) => path(shape, &shape.fill.map_or("none".into(), paint)),
            Item::Label(label) => text(label),
            Item::Spot((x, y), tip) => {
                format!("<circle cx='{x:.1}' cy='{y:.1}' r='2.5' opacity='0'><title>{}</title></circle>", escaped(tip))
            }
            Item::Begin(role, index) => format!("<g data-{role}='{index}'>"),
            Item::End => "</g>".into(),
        };
        parts.push(part);
    }
    let (width, height) = (scene.width, scene.height.ceil());
    format!(
        "{START}{width} {height}' width='{width}pt' height='{height}pt' role='img' aria-label='{}' font-size='{SIZE}' \
         font-family='DejaVu Sans Condensed,Helvetica,Arial,sans-serif' stroke-linejoin='round'>\n\
         <rect width='{width}' height='{height}' fill='{}'/>\n{}\n</svg>\n",
        escaped(title),
        paint(PAPER),
        parts.join("\n")
    )
}
