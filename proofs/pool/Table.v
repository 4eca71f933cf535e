(* `Table.draw` of pool/table.py, with `pick` of pool/slopes.py, as a caller of the pool. *)
From Fetchbit Require Export Callers.

Definition total := fold_right Z.add 0%Z.
Definition weight_at (weights : list Z) (i : Z) := nth (Z.to_nat i) weights 0%Z.

(* The weights lie end to end. Which of them holds a value, and where within it. *)
Fixpoint locate (weights : list Z) (value : Z) : Z * Z :=
  match weights with
  | [] => (0, value)
  | w :: rest =>
    if value <? w then (0, value) else let r := locate rest (value - w) in (1 + fst r, snd r)
  end%Z.

Definition Among {A} weights (next : Z -> caller A) :=
  Look (fun v => fst (locate weights v)) (fun v => snd (locate weights v)) (weight_at weights) next.

Definition count {A} (items : list A) := Z.of_nat (length items).
Definition are_weights := Forall (Z.le 0).

Lemma total_nonnegative weights : are_weights weights -> (0 <= total weights)%Z.
Proof. induction 1; cbn; unfold total in *; lia. Qed.

Lemma weight_nonnegative weights i : are_weights weights -> (0 <= weight_at weights i)%Z.
Proof.
  intros H. unfold weight_at. generalize (Z.to_nat i). induction H; intros []; cbn; auto; lia.
Qed.

Lemma weight_next w rest i : (0 <= i)%Z -> weight_at (w :: rest) (1 + i) = weight_at rest i.
Proof. intros. unfold weight_at. now rewrite Z2Nat.inj_add by lia. Qed.

Lemma locate_range weights : forall v, (0 <= v < total weights ->
  0 <= fst (locate weights v) < count weights /\ 0 < weight_at weights (fst (locate weights v)))%Z.
Proof.
  unfold count. induction weights as [| w rest IH]; intros v V; [cbn in V; lia |].
  change (total (w :: rest)) with (w + total rest)%Z in V. cbn [locate length].
  destruct (Z.ltb_spec v w); cbn [fst]; [unfold weight_at; cbn; lia |].
  specialize (IH (v - w)%Z). rewrite weight_next; lia.
Qed.

Lemma sum_located weights : are_weights weights -> forall f,
  sum (total weights) (fun v => f (fst (locate weights v)) (snd (locate weights v)))
  == sum (count weights) (fun i => sum (weight_at weights i) (f i)).
Proof.
  induction 1 as [| w rest W Rest IH]; intros f; [reflexivity |].
  replace (count (w :: rest)) with (1 + count rest)%Z by (unfold count; cbn [length]; lia).
  change (total (w :: rest)) with (w + total rest)%Z.
  pose proof (total_nonnegative rest Rest).
  rewrite (sum_cut w), (sum_cut 1) by (unfold count; lia). apply Qplus_comp.
  - change (sum 1 ?f) with (0 + f 0%Z). rewrite Qplus_0_l. change (weight_at (w :: rest) 0) with w.
    apply sum_eq; intros v V. cbn [locate]. now destruct (Z.ltb_spec v w); [| lia].
  - etransitivity; [| etransitivity; [apply (IH (fun i => f (1 + i)%Z)) |]]; apply sum_eq;
      intros v V.
    + cbn [locate]. destruct (Z.ltb_spec (w + v) w); [lia |]. now rewrite Z.add_simpl_l.
    + now rewrite weight_next.
Qed.

Lemma sum_labels weights f : are_weights weights ->
  sum (total weights) (fun v => f (fst (locate weights v)))
  == sum (count weights) (fun i => weight_at weights i * f i).
Proof.
  intros W. rewrite (sum_located weights W (fun i _ => f i)).
  apply sum_eq; intros. now apply sum_const, weight_nonnegative.
Qed.

Lemma among_honest {A} weights (next : Z -> caller A) : are_weights weights ->
  (forall i, (0 <= i < count weights)%Z -> honest (next i) (weight_at weights i)) ->
  honest (Among weights next) (total weights).
Proof.
  intros W H. split.
  - intros f. apply Qdiv_comp; [| reflexivity].
    rewrite sum_located, (sum_labels _ (fun i => avg (weight_at weights i) (f i))) by auto.
    apply sum_eq; intros. now apply sum_avg, weight_nonnegative.
  - intros v V%locate_range. split; [tauto | now apply H].
Qed.

Lemma among_law {A} weights (next : Z -> caller A) g : are_weights weights ->
  total weights * ideal (Among weights next) (total weights) g
  == sum (count weights) (fun i => weight_at weights i * ideal (next i) (weight_at weights i) g).
Proof.
  intros W. cbn [ideal Among]. rewrite <- sum_avg by now apply total_nonnegative.
  now apply (sum_labels _ (fun i => ideal (next i) (weight_at weights i) g)).
Qed.

(* An entry has 2^cuts pieces, and each piece has 2^shift outcomes. *)
Record entry := Entry { weight : Z; first : Z; shift : Z; cuts : Z; base : Z; rise : Z }.

Definition pairs e := (2 ^ (cuts e - 1))%Z.
Definition pair_weight e := (weight e / pairs e)%Z.
Definition line e piece := ((base e + piece * rise e) / 2 ^ 20)%Z.
Definition partner e piece := (2 ^ cuts e - 1 - piece)%Z.
Definition outcome e piece fair := (first e + piece * 2 ^ shift e + fair)%Z.

Definition is_entry e := (0 <= weight e /\ 0 <= shift e /\
  (cuts e = 0 \/ 0 < cuts e /\ weight e = pair_weight e * pairs e /\ 0 < pair_weight e /\
                 forall piece, 0 <= piece < pairs e -> 0 <= line e piece <= pair_weight e))%Z.

Definition finish e piece : caller (option Z) :=
  Recycle (Bits (shift e) (Open (fun fair => Done (Some (outcome e piece fair))))).

Definition pick e : caller (option Z) :=
  if (cuts e =? 0)%Z then finish e 0 else
  Look (fun v => v mod pairs e)%Z (fun v => v / pairs e)%Z (fun _ => pair_weight e) (fun piece =>
    Among [line e piece; pair_weight e - line e piece]%Z (fun side =>
      finish e (if (side =? 0)%Z then piece else partner e piece))).

(* For a g on outcomes, where no outcome counts as 0. *)
Definition if_some (g : Z -> Q) (r : option Z) := match r with Some k => g k | None => 0 end.

(* The sum of g over an entry's outcomes, each times its share of the entry's weight. *)
Definition mass e (g : Z -> Q) : Q :=
  let piece_mean piece := avg (2 ^ shift e) (fun fair => g (outcome e piece fair)) in
  if (cuts e =? 0)%Z then weight e * piece_mean 0%Z else
  sum (pairs e) (fun piece => line e piece * piece_mean piece
                              + (pair_weight e - line e piece)%Z * piece_mean (partner e piece)).

Lemma finish_honest e piece size : is_entry e -> honest (finish e piece) size.
Proof. intros (_ & S & _). split; auto. now apply open_honest. Qed.

Lemma finish_law e piece size g :
  ideal (finish e piece) size (if_some g)
    = avg (2 ^ shift e) (fun fair => g (outcome e piece fair)).
Proof. cbn [ideal finish Open if_some]. now rewrite Z.mul_1_l. Qed.

Lemma pick_law e : is_entry e ->
  honest (pick e) (weight e) /\
  forall g, weight e * ideal (pick e) (weight e) (if_some g) == mass e g.
Proof.
  intros E. pose proof E as (W & S & Cuts). unfold pick, mass.
  destruct (Z.eqb_spec (cuts e) 0).
  { split; [now apply finish_honest | intros; now rewrite finish_law]. }
  destruct Cuts as [| (C & Whole & Pair & Line)]; [lia |].
  assert (P : (0 < pairs e)%Z) by (unfold pairs; lia).
  assert (Sides : forall j, (0 <= j < pairs e)%Z ->
    are_weights [line e j; pair_weight e - line e j]%Z /\
    pair_weight e = total [line e j; pair_weight e - line e j]%Z).
  { intros j J%Line. split; [repeat constructor | cbn [total fold_right]]; lia. }
  rewrite Whole. split; [split |].
  - intros f. rewrite (avg_divmod _ _ (fun i j => f j i)) by lia.
    rewrite (avg_divmod _ _ (fun _ j => avg (pair_weight e) (f j))), avg_const by lia.
    apply avg_swap.
  - intros v _. split; auto.
    destruct (Sides (v mod pairs e)%Z) as [Ws T]; [now apply Z.mod_pos_bound |].
    rewrite T at 2. apply among_honest; auto using finish_honest.
  - intros g. set (sides := fun j => ideal (Among [line e j; pair_weight e - line e j]%Z
      (fun side => finish e (if (side =? 0)%Z then j else partner e j))) (pair_weight e)
          (if_some g)).
    change (ideal (Look _ _ _ _) ?n _) with (avg n (fun v => sides (v mod pairs e)%Z)).
    rewrite (avg_divmod _ _ (fun _ j => sides j)), avg_const by lia.
    rewrite inject_Z_mult, <- Qmult_assoc, <- sum_avg, <- sum_scale by lia.
    apply sum_eq; intros j J. destruct (Sides j J) as [Ws T]. unfold sides.
    rewrite T at 1 3. rewrite among_law by auto. change (count _) with (Z.succ (Z.succ 0)).
    now rewrite !sum_succ, sum_0, !finish_law, Qplus_0_l by lia.
Qed.

Section Draw.
  Context (bits : Z) (entries : list entry) (fallback : Z -> caller (option Z)).

  Definition uncovered := (2 ^ bits - total (map weight entries))%Z.
  Definition entry_at i := nth (Z.to_nat i) entries (Entry 0 0 0 0 0 0).
  Definition all_weights := map weight entries ++ [uncovered].

  Definition try : caller (option Z) :=
    Uniform (2 ^ bits) (Among all_weights (fun i =>
      if (i <? count entries)%Z then pick (entry_at i) else Open fallback)).

  (* None is the error after MAX_RESTARTS tries. *)
  Fixpoint draw (restarts : nat) : caller (option Z) :=
    match restarts with
    | O => Done None
    | S restarts => andthen try (fun r => match r with Some _ => Done r | None => draw restarts end)
    end.

  Definition is_table :=
    (0 <= bits)%Z /\ Forall is_entry entries /\ (0 <= uncovered)%Z /\ forall v, honest (fallback v) 1.

  Lemma table_facts : is_table ->
    are_weights all_weights /\ total all_weights = (2 ^ bits)%Z /\
    count all_weights = Z.succ (count entries) /\
    weight_at all_weights (count entries) = uncovered /\
    forall i, (0 <= i < count entries)%Z ->
      is_entry (entry_at i) /\ weight_at all_weights i = weight (entry_at i).
  Proof.
    intros (B & Es & U & _). unfold all_weights, count, weight_at, entry_at.
    split; [| split; [| split; [| split]]].
    - apply Forall_app. split; [| now repeat constructor].
      apply Forall_map. eapply Forall_impl; [| exact Es]. now intros e [].
    - enough (E : forall l x, total (l ++ [x]) = (total l + x)%Z)
        by (rewrite E; unfold uncovered; lia).
      unfold total. induction l; intros; cbn; [| rewrite IHl]; lia.
    - rewrite app_length, map_length. cbn [length]. lia.
    - now rewrite Nat2Z.id, <- (map_length weight), nth_middle.
    - intros i I. split; [apply Forall_nth; [auto | lia] |].
      rewrite app_nth1 by (rewrite map_length; lia).
      apply (map_nth weight entries (Entry 0 0 0 0 0 0)).
  Qed.

  Lemma try_law : is_table -> honest try 1 /\ forall g,
    (2 ^ bits)%Z * ideal try 1 (if_some g)
    == sum (count entries) (fun i => mass (entry_at i) g)
       + sum uncovered (fun v => ideal (fallback v) 1 (if_some g)).
  Proof.
    intros T. destruct (table_facts T) as (W & Total & Count & Last & Each).
    destruct T as (B & _ & U & Fallback). unfold try. split.
    - split; [lia |]. rewrite Z.mul_1_l, <- Total. apply among_honest; auto. intros i I.
      destruct (Z.ltb_spec i (count entries)); [| now apply open_honest].
      destruct (Each i) as [E ->]; [lia | now apply pick_law].
    - intros g. change (ideal (Uniform ?n ?c) 1) with (ideal c (1 * n)).
      rewrite Z.mul_1_l, <- Total, among_law, Count, sum_succ by (auto; unfold count; lia).
      apply Qplus_comp.
      + apply sum_eq; intros i I. destruct (Z.ltb_spec i (count entries)); [| lia].
        destruct (Each i I) as [E ->]. now apply pick_law.
      + rewrite Last, Z.ltb_irrefl. symmetry. now apply sum_avg.
  Qed.

  Lemma ideal_linear {A} (c : caller A) f g h k : (forall a, f a == g a + k * h a) ->
    forall size, ideal c size f == ideal c size g + k * ideal c size h.
  Proof.
    intros E. induction c; cbn; intros; auto. rewrite <- avg_scale, <- avg_plus. now apply avg_eq.
  Qed.

  (* The draw is honest, so `exact_law` holds for it. Its law is in proportion to the entries'
     weights plus what `fallback` accepts: the factor does not depend on g. *)
  Theorem table_law restarts : is_table ->
    honest (draw restarts) 1 /\ exists factor, forall g,
      ideal (draw restarts) 1 (if_some g)
      == factor * (sum (count entries) (fun i => mass (entry_at i) g)
                   + sum uncovered (fun v => ideal (fallback v) 1 (if_some g))).
  Proof.
    intros T. destruct (try_law T) as [Honest Law].
    induction restarts as [| restarts (H & factor & IH)];
      [split; [easy | exists 0; intros; cbn; ring] |].
    destruct (product_law try (fun r => match r with Some _ => Done r | None => draw restarts end))
      with (size := 1%Z) as [H' Product]; [now intros [] | lia | auto |].
    split; auto. set (is_none (r : option Z) := match r with Some _ => 0 | None => 1 end).
    exists (/ (2 ^ bits)%Z + factor * ideal try 1 is_none). intros g. cbn [draw]. rewrite Product.
    rewrite (ideal_linear try _ (if_some g) is_none (ideal (draw restarts) 1 (if_some g)))
      by (intros []; cbn; ring).
    rewrite IH, <- Law. field. apply nonzero_Q. destruct T. lia.
  Qed.
End Draw.

(* `Pool.bernoulli`. *)
Definition bernoulli numerator denominator : caller bool :=
  Uniform denominator
    (Among [numerator; denominator - numerator]%Z (fun side => Recycle (Done (side =? 0)%Z))).

Theorem bernoulli_law (numerator denominator : Z) : (0 <= numerator <= denominator)%Z ->
  (0 < denominator)%Z ->
  honest (bernoulli numerator denominator) 1 /\
  denominator * ideal (bernoulli numerator denominator) 1 (fun b => if b then 1 else 0)
    == numerator.
Proof.
  intros N D. unfold bernoulli. set (sides := [numerator; _]).
  assert (W : are_weights sides) by (repeat constructor; lia).
  assert (T : denominator = total sides) by (cbn [sides total fold_right]; lia).
  split.
  - split; auto. rewrite Z.mul_1_l, T. now apply among_honest.
  - change (ideal (Uniform ?n ?c) 1) with (ideal c (1 * n)).
    rewrite Z.mul_1_l, T, among_law by auto.
    change (sum _ ?f) with (0 + f 0%Z + f 1%Z). cbn. ring.
Qed.
