import { get, session } from "../api.js";
import { form, h, heading } from "../dom.js";
import { labelled } from "../forms.js";

export function signInPage({ refresh }) {
  const input = h("input", { name: "key", type: "password", required: true, autofocus: true, autocomplete: "off" });
  const help = "From `voltpath keys create`. This tab keeps it until you close it or sign out.";
  const signIn = async () => {
    const refused = new Error("That key is not valid, or has been revoked.");
    if (!/^[\w-]+$/.test(input.value.trim())) throw refused;
    session.key = input.value.trim();
    await get("jobs", { limit: 1 }).catch((error) => {
      throw error.status === 401 ? refused : error;
    });
    refresh();
  };
  return [
    heading("Sign in", "This service needs an API key."),
    h("section.card", {}, form("Sign in", labelled("API key", input, help), signIn)),
  ];
}
