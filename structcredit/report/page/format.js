"use strict";

// Numbers as text. A missing value is null.

const DAY = 86_400_000;
const isoDate = (time) => new Date(time).toISOString().slice(0, 10);

const BLANK = "–";
const orBlank = (format) => (value) => (value == null ? BLANK : withMinus(format(value)));
// What rounds to zero has no sign.
const withMinus = (text) => text.replace(/^-(?=0\.0+$)/, "").replace(/^-/, "−");

const count = orBlank((value) => value.toLocaleString("en-US"));
const twoPlaces = orBlank((value) => value.toFixed(2));
const threePlaces = orBlank((value) => value.toFixed(3));
const fivePlaces = orBlank((value) => value.toFixed(5));
const signed = orBlank((value) => (value > 0 ? "+" : "") + value.toFixed(2));
const percent = orBlank((value) => `${(100 * value).toFixed(1)}%`);
const whole = orBlank((value) => count(Math.round(value)));
const basisPoints = orBlank((value) =>
  value > 0 && value < 1e-4 ? "<1 bp" : `${whole(1e4 * value)} bp`,
);
const points = orBlank((value) => {
  const size = Math.abs(value) < 5e-5 ? 0 : 100 * value;
  return (size > 0 ? "+" : "") + size.toFixed(2);
});
const words = orBlank((name) => name.replaceAll("_", " "));

const probability = orBlank((value) => {
  if (value === 0) return "0%";
  return value >= 1e-3 ? `${(100 * value).toFixed(2)}%` : powerOfTen(Math.log10(value));
});

// Two digits of a probability, from its logarithm, which does not underflow.
function powerOfTen(logarithm) {
  const inPercent = logarithm + 2;
  if (inPercent >= -4) return `${Number((10 ** inPercent).toPrecision(2))}%`;
  const exponent = Math.floor(inPercent + 0.002);
  return `${Number((10 ** (inPercent - exponent)).toFixed(1))}e${exponent}%`;
}

const money = orBlank((value) => {
  const units = [
    [1e12, "tn"],
    [1e9, "bn"],
    [1e6, "m"],
    [1e3, "k"],
  ];
  const rounded = Number(value.toPrecision(3));
  const [size, suffix] = units.find(([least]) => rounded >= least) ?? [1, ""];
  return Number((rounded / size).toPrecision(3)) + suffix;
});

function interval(row, name, format) {
  const [lower, upper] = [row[`${name}_lower`], row[`${name}_upper`]];
  return lower == null ? "" : `[${format(lower)}, ${format(upper)}]`;
}
