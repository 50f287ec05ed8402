/** 404.html: sends an old address on to `#name`. The host has seen that name already. */

import { SEEN } from "./route.js";

const DEEPEST = 16;

async function isPublication(folder: string): Promise<boolean> {
  const options = { cache: "no-store", credentials: "omit", redirect: "error" } as const;
  try {
    const response = await fetch(`${location.origin}${folder}v1/info`, options);
    return (await response.text()).startsWith("wpir-publication-");
  } catch {
    return false;
  }
}

/** This file is the same under any sub-path, so it tries each folder above it, the nearest first. */
async function forward(): Promise<void> {
  const parts = location.pathname.split("/");
  for (let depth = Math.min(parts.length - 1, DEEPEST); depth > 0; depth--) {
    const folder = `${parts.slice(0, depth).join("/")}/`;
    const name = parts.slice(depth).join("/");
    // If the reader itself is missing, the host would answer with this page again.
    if (!(await isPublication(folder)) || !name) continue;
    location.replace(location.origin + folder + SEEN + name + location.hash);
    return;
  }
  document.getElementById("next")?.replaceChildren("There is no such page here.");
}

void forward();
