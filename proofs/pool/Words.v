(* The pool of pool/_state.h, on 64-bit words. Each operation here wraps as C's does, and the
   theorems show that none loses a bit. vectors.py runs these definitions against the C. *)
From Fetchbit Require Export Steps.
Open Scope Z_scope.

Definition wrap n := n mod 2 ^ 64.
Definition leading_zeros n := 64 - bit_length n.
Definition shifted_in word count fresh := Z.lor (wrap (word * 2 ^ count)) fresh.

Definition c_top_up z m : random (Z * Z) :=
  let missing := leading_zeros m in
  Read missing (fun fresh => Return (shifted_in z missing fresh, wrap (m * 2 ^ missing))).

(* The value, or None if Python must repeat the draw, and the pair. *)
Definition c_verdict (value z m : Z) := if z <? m then Some (value, Pool z m 0 0) else None.

Definition c_uniform n z m : random (option (Z * pool)) :=
  bind (c_top_up z m) (fun '(z, m) =>
    if 2 ^ 40 <? n then
      let extra := 24 - leading_zeros (n - 1) in
      Read extra (fun fresh =>
        let high := z * 2 ^ extra / 2 ^ 64 in
        let low := shifted_in z extra fresh in
        let z := wrap ((high * 2 ^ 64 + low) / n) in
        Return (c_verdict (wrap (low - wrap (z * n))) z (wrap (m * 2 ^ extra / n))))
    else Return (c_verdict (z mod n) (z / n) (m / n))).

Definition c_recycle value size p :=
  with_pair p (wrap (wrap (z p * size) + value)) (wrap (m p * size)).

(* The result on given bits, which are the `length` digits of `source`, and the digits that are
   left. *)
Fixpoint on_bits {A} (r : random A) (source length : Z) : option (A * Z) :=
  match r with
  | Return a => Some (a, length)
  | Read count next =>
    if length <? count then None else
    on_bits (next (Z.shiftr source (length - count) mod 2 ^ count)) source (length - count)
  | Stuck => None
  end.

Definition production := Sizes 64 40 128.

(* The first try of the model's `uniform`, on integers of any size. *)
Definition first_try n p : random (option (Z * pool)) :=
  bind (top_up (full production n) p) (fun p =>
    Return match divide n p with (Some value, p) => Some (value, p) | (None, _) => None end).

Definition fits p := 0 <= z p < m p /\ m p < 2 ^ 64 /\ queue p = 0 /\ queued p = 0.

Lemma lor_is_sum word count fresh : 0 <= count -> 0 <= fresh < 2 ^ count ->
  Z.lor (word * 2 ^ count) fresh = word * 2 ^ count + fresh.
Proof.
  intros C F. enough (E : Z.land (word * 2 ^ count) fresh = 0)
    by now rewrite Z.add_nocarry_lxor, Z.lxor_lor.
  apply Z.bits_inj'. intros i I. rewrite Z.land_spec, Z.bits_0. destruct (Z.lt_ge_cases i count).
  - now rewrite Z.mul_pow2_bits_low.
  - rewrite <- (Z.mod_small fresh (2 ^ count)), Z.mod_pow2_bits_high by lia. apply andb_false_r.
Qed.

Lemma shifted_in_sum word count fresh : 0 <= count <= 64 -> 0 <= fresh < 2 ^ count ->
  shifted_in word count fresh = wrap (word * 2 ^ count) + fresh.
Proof.
  intros C F. unfold shifted_in, wrap. replace 64 with (64 - count + count) by lia.
  rewrite Z.pow_add_r, Z.mul_mod_distr_r by lia. apply lor_is_sum; lia.
Qed.

(* The shifts of `top_up` are defined in C, and lose nothing. *)
Lemma top_up_fits z m fresh : 0 <= z < m -> m < 2 ^ 64 ->
  let missing := leading_zeros m in 0 <= missing < 64 /\ m * 2 ^ missing < 2 ^ 64 /\
  (0 <= fresh < 2 ^ missing ->
   shifted_in z missing fresh = z * 2 ^ missing + fresh /\
   wrap (m * 2 ^ missing) = m * 2 ^ missing).
Proof.
  intros Z M missing. destruct (bit_length_spec m) as (B & _ & High); [lia |].
  pose proof (bit_length_le m 64 ltac:(lia) M).
  assert (K : 0 <= missing < 64) by (unfold missing, leading_zeros; lia).
  assert (Fits : m * 2 ^ missing < 2 ^ 64).
  { replace 64 with (bit_length m + missing) by (unfold missing, leading_zeros; lia).
    rewrite Z.pow_add_r by lia. apply Z.mul_lt_mono_pos_r; lia. }
  do 2 (split; auto). intros F. rewrite shifted_in_sum by lia. unfold wrap.
  rewrite !Z.mod_small by nia. auto.
Qed.

(* The condition that `divide` states: its quotients fit a word. *)
Lemma wide_fits n m : 2 ^ 40 < n < 2 ^ 64 -> 0 <= m < 2 ^ 64 ->
  let extra := 24 - leading_zeros (n - 1) in 0 < extra <= 24 /\ m * 2 ^ extra < n * 2 ^ 64.
Proof.
  intros N M extra. destruct (bit_length_spec (n - 1)) as (B & _ & High); [lia |].
  pose proof (bit_length_le (n - 1) 64). pose proof (Z.pow_le_mono_r 2 (bit_length (n - 1)) 40).
  assert (E : 0 < extra <= 24) by (unfold extra, leading_zeros; lia).
  pose proof (Z.pow_le_mono_r 2 extra 24). split; auto. nia.
Qed.

Lemma two_reads source length a b : 0 <= a -> 0 <= b -> a + b <= length ->
  Z.shiftr source (length - (a + b)) mod 2 ^ (a + b)
  = Z.shiftr source (length - a) mod 2 ^ a * 2 ^ b + Z.shiftr source (length - a - b) mod 2 ^ b.
Proof.
  intros. replace (length - (a + b)) with (length - a - b) by lia.
  replace (length - a) with (length - a - b + b) at 2 by lia.
  rewrite <- Z.shiftr_shiftr, (Z.shiftr_div_pow2 _ b), (Z.add_comm a b), Z.pow_add_r, Z.rem_mul_r;
    lia.
Qed.

Lemma first_try_on_bits n z m source length :
  let count := full production n - bit_length m in 0 <= count <= length ->
  let z' := z * 2 ^ count + Z.shiftr source (length - count) mod 2 ^ count in
  on_bits (first_try n (Pool z m 0 0)) source length
  = Some (c_verdict (z' mod n) (z' / n) (m * 2 ^ count / n), length - count).
Proof.
  intros count C z'. unfold first_try, top_up, bits, c_verdict. cbn [Model.m queued queue].
  fold count. rewrite Z.sub_0_r. destruct (Z.ltb_spec 0 count); cbn [bind on_bits].
  - destruct (Z.ltb_spec length count); [lia |]. rewrite Z.mul_0_l, Z.add_0_l.
    unfold divide, recycle. cbn [Model.z Model.m with_pair with_queue]. fold z'.
    now destruct (_ <? _).
  - subst z'. replace count with 0 by lia. rewrite Z.mod_1_r, !Z.mul_1_r, Z.add_0_r, Z.sub_0_r.
    unfold divide. cbn [Model.z Model.m]. now destruct (_ <? _).
Qed.

(* On the same bits, C's `uniform` gives the same value and pair as the model's first try, takes as
   many bits, and fails exactly when that does. *)
Theorem c_uniform_is_exact n p source length : fits p -> 2 <= n < 2 ^ 64 -> 88 <= length ->
  on_bits (c_uniform n (z p) (m p)) source length = on_bits (first_try n p) source length.
Proof.
  destruct p as [z m ? ?]. unfold fits. cbn [Model.z Model.m Model.queue Model.queued].
  intros (Z & M & -> & ->) N L. unfold c_uniform, c_top_up. cbn [bind on_bits].
  set (missing := leading_zeros m).
  set (fresh := Z.shiftr source (length - missing) mod 2 ^ missing).
  destruct (top_up_fits z m fresh Z M) as (K & Fits & Exact). fold missing in K, Fits, Exact.
  assert (F : 0 <= fresh < 2 ^ missing) by (apply Z.mod_pos_bound; lia).
  destruct (Exact F) as [-> ->]. destruct (Z.ltb_spec length missing); [lia |].
  destruct (Z.ltb_spec (2 ^ 40) n); cbn [on_bits].
  - destruct (wide_fits n (m * 2 ^ missing)) as [E Wide]; [lia | nia |].
    set (extra := 24 - leading_zeros (n - 1)) in *.
    assert (Count : full production n - bit_length m = missing + extra)
      by (unfold full, missing, extra, leading_zeros in *; cbn [word depth production]; lia).
    rewrite first_try_on_bits, Count, two_reads by lia. fold fresh.
    destruct (Z.ltb_spec (length - missing) extra); [lia |].
    set (more := Z.shiftr source (length - missing - extra) mod 2 ^ extra).
    assert (More : 0 <= more < 2 ^ extra) by (apply Z.mod_pos_bound; lia).
    rewrite shifted_in_sum, Z.pow_add_r, !Z.mul_assoc by lia.
    set (z1 := z * 2 ^ missing + fresh). set (m1 := m * 2 ^ missing) in *.
    assert (Z1 : 0 <= z1 < m1) by (unfold z1, m1; nia).
    replace (z * 2 ^ missing * 2 ^ extra + _) with (z1 * 2 ^ extra + more) by (unfold z1; ring).
    assert (Z2 : 0 <= z1 * 2 ^ extra + more < m1 * 2 ^ extra) by nia.
    replace (z1 * 2 ^ extra / 2 ^ 64 * 2 ^ 64 + _) with (z1 * 2 ^ extra + more)
      by (unfold wrap; pose proof (Z.div_mod (z1 * 2 ^ extra) (2 ^ 64)); lia).
    assert (Small : forall x, 0 <= x <= m1 * 2 ^ extra -> wrap (x / n) = x / n).
    { intros x X. apply Z.mod_small. split; [apply Z.div_pos | apply Z.div_lt_upper_bound]; lia. }
    rewrite !Small by lia. do 2 f_equal; [f_equal | lia]. unfold wrap.
    rewrite Zminus_mod_idemp_r, <- Z.add_sub_assoc, Zplus_mod_idemp_l.
    pose proof (Z.mod_pos_bound (z1 * 2 ^ extra + more) n).
    pose proof (Z.div_mod (z1 * 2 ^ extra + more) n). rewrite Z.mod_small; lia.
  - assert (Count : full production n - bit_length m = missing).
    { pose proof (bit_length_le (n - 1) 40).
      unfold full, missing, leading_zeros; cbn [word depth production]; lia. }
    now rewrite first_try_on_bits, Count by lia.
Qed.

(* After a `uniform` of at most 2^40 values, a range that is no larger can be recycled without
   overflow. Then the pair fits again, so these two theorems cover any number of draws. *)
Theorem c_recycle_is_exact n p source length drawn p' rest :
  fits p -> 2 <= n < 2 ^ 64 -> 88 <= length ->
  on_bits (c_uniform n (z p) (m p)) source length = Some (Some (drawn, p'), rest) ->
  fits p' /\ forall value size, 0 <= value < size -> size <= n <= 2 ^ 40 ->
    c_recycle value size p' = recycle value size p' /\ fits (recycle value size p').
Proof.
  intros P N L. rewrite c_uniform_is_exact by auto. destruct p as [z m ? ?]. revert P.
  unfold fits at 1. cbn [Model.z Model.m Model.queue Model.queued]. intros (Z & M & -> & ->).
  destruct (top_up_fits z m 0 Z M) as (K & Fits & _). set (missing := leading_zeros m) in *.
  set (extra := Z.max (bit_length (n - 1) - 40) 0).
  assert (Count : full production n - bit_length m = missing + extra)
    by (unfold full, missing, extra, leading_zeros; cbn [word depth production]; lia).
  assert (E : 0 <= extra <= 24) by (pose proof (bit_length_le (n - 1) 64); lia).
  assert (Narrow : n <= 2 ^ 40 -> extra = 0) by (pose proof (bit_length_le (n - 1) 40); lia).
  rewrite first_try_on_bits, Count by lia. set (fresh := Z.shiftr _ _ mod _).
  assert (F : 0 <= fresh < 2 ^ (missing + extra)) by (apply Z.mod_pos_bound; lia).
  set (z' := (z * _ + fresh) / n). assert (0 <= z') by (apply Z.div_pos; nia).
  set (m' := m * _ / n). assert (Room : n * m' <= m * 2 ^ missing * 2 ^ extra)
    by (rewrite <- Z.mul_assoc, <- Z.pow_add_r by lia; apply Z.mul_div_le; lia).
  clearbody z' m'. unfold c_verdict. destruct (Z.ltb_spec z' m'); [| easy]. intros [= _ <- _].
  unfold fits, c_recycle, recycle. cbn [Model.z Model.m Model.queue Model.queued with_pair]. split.
  - enough (m' < 2 ^ 64) by lia.
    destruct (Z.le_gt_cases n (2 ^ 40)); [rewrite Narrow in Room; nia |].
    pose proof (Z.pow_le_mono_r 2 extra 24).
    assert (m * 2 ^ missing * 2 ^ extra < 2 ^ 64 * 2 ^ 24); nia.
  - intros value size V S. rewrite Narrow in Room by lia.
    assert (m' * size < 2 ^ 64) by nia.
    assert (0 <= z' * size /\ z' * size + value < m' * size) by nia.
    unfold wrap. rewrite (Z.mod_small (z' * size)), !Z.mod_small by lia. split; [easy | lia].
Qed.
